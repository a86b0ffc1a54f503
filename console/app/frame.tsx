import { Compass, LogOut, Menu as MenuIcon, Monitor, Moon, Sun } from 'lucide-react';
import { Fragment, type ReactNode, useState } from 'react';
import { Dialog, Modal, ModalOverlay } from 'react-aria-components';
import { Link, Redirect, Route, Switch, useLocation } from 'wouter';
import { Boundary } from '../ui/boundary.tsx';
import { IconButton, LinkButton } from '../ui/button.tsx';
import { ActionMenu } from '../ui/menu.tsx';
import { Page } from '../ui/page.tsx';
import { EmptyState } from '../ui/states.tsx';
import logo from './logo.svg';
import { ROUTES, type ScreenRoute } from './routes.ts';
import { HOME } from './screens.ts';
import { signOut, useCaller, useIsAdmin } from './session.ts';
import { useStore } from './store.ts';
import { type Theme, theme } from './theme.ts';

const GROUPS = [undefined, 'Admin', 'Reference'] as const;
const THEMES = {
  light: { label: 'Light', icon: Sun },
  dark: { label: 'Dark', icon: Moon },
  system: { label: 'Match the system', icon: Monitor },
};

export function Frame(): ReactNode {
  const isAdmin = useIsAdmin();
  const [path] = useLocation();
  const [drawerOpen, setDrawerOpen] = useState(false);
  const routes = ROUTES.filter((route) => isAdmin || !route.admin);
  return (
    <div className="frame">
      <a href="#content" className="button skip-link">
        Skip to content
      </a>
      <header className="sidebar wide-only">
        <Navigation routes={routes} />
      </header>
      <header className="top-bar row narrow-only">
        <Brand />
        <IconButton label="Open navigation" icon={MenuIcon} onPress={() => setDrawerOpen(true)} />
      </header>
      <ModalOverlay className="overlay drawer" isOpen={drawerOpen} onOpenChange={setDrawerOpen} isDismissable>
        <Modal>
          <Dialog aria-label="Navigation" className="sidebar">
            <Navigation routes={routes} onNavigate={() => setDrawerOpen(false)} />
          </Dialog>
        </Modal>
      </ModalOverlay>
      <main id="content" tabIndex={-1}>
        <Boundary resetKey={path}>
          <Switch>
            <Route path="/">
              <Redirect to={HOME} replace />
            </Route>
            {routes.map(({ path, screen: Screen }) => (
              <Route key={path} path={path}>
                <Screen />
              </Route>
            ))}
            <Route component={NotFound} />
          </Switch>
        </Boundary>
      </main>
    </div>
  );
}

function Brand(): ReactNode {
  return (
    <Link href={HOME} className="brand">
      <img src={logo} alt="" width={24} height={24} />
      Sandgate
    </Link>
  );
}

function Navigation({ routes, onNavigate }: { routes: ScreenRoute[]; onNavigate?(): void }): ReactNode {
  const [here] = useLocation();
  const { tenant, role } = useCaller();
  const links = routes.flatMap(({ path, nav }) => (nav ? { ...nav, href: path.replace(/\/[:*].*/, '') } : []));
  const themeActions = Object.entries(THEMES).map(([name, look]) => ({
    ...look,
    onAction: () => theme.set(name as Theme),
  }));
  return (
    <>
      <Brand />
      <nav aria-label="Main">
        {GROUPS.map((group) => {
          const members = links.filter((link) => link.group === group);
          return (
            <Fragment key={String(group)}>
              {group && members.length > 0 && <div className="nav-group">{group}</div>}
              {members.map(({ href, label, icon: Icon }) => (
                <Link
                  key={href}
                  href={href}
                  className="nav-link"
                  aria-current={`${here}/`.startsWith(`${href}/`) ? 'page' : undefined}
                  onClick={onNavigate}
                >
                  <Icon />
                  {label}
                </Link>
              ))}
            </Fragment>
          );
        })}
      </nav>
      <div className="account row">
        <div className="grow">
          <div className="strong truncate">{tenant}</div>
          <div className="muted small">{role === 'admin' ? 'Admin key' : 'User key'}</div>
        </div>
        <ActionMenu label="Theme" icon={THEMES[useStore(theme)]?.icon} actions={themeActions} />
        <IconButton label="Sign out" icon={LogOut} onPress={signOut} />
      </div>
    </>
  );
}

function NotFound(): ReactNode {
  return (
    <Page title="Page not found">
      <EmptyState
        icon={Compass}
        title="There is nothing at this address"
        action={<LinkButton href={HOME}>Go to sandboxes</LinkButton>}
      >
        The link may be mistyped, or the page may need an admin’s key.
      </EmptyState>
    </Page>
  );
}
