import { Check, ChevronLeft, Copy, LoaderCircle, type LucideIcon } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { Button as AriaButton, type ButtonProps as AriaButtonProps, Link } from 'react-aria-components';
import { classes } from './classes.ts';

interface Look {
  variant?: 'primary' | 'danger' | 'ghost';
  compact?: boolean;
  icon?: LucideIcon;
  className?: string;
  children?: ReactNode;
}

export type ButtonProps = Look & Omit<AriaButtonProps, keyof Look>;

/** Takes `onPress`, `isDisabled` and `isPending`. */
export function Button({
  variant,
  compact,
  icon: Icon,
  className,
  children,
  isPending,
  ...props
}: ButtonProps): ReactNode {
  // The library's own pending state leaves a nameless announcement behind when the button goes, as a dialog's does.
  const pending = isPending && { 'aria-disabled': true, onPress: undefined };
  return (
    <AriaButton {...props} {...pending} className={classes('button', variant, compact && 'compact', className)}>
      {isPending ? <LoaderCircle className="spin" /> : Icon && <Icon />}
      {children}
    </AriaButton>
  );
}

export function IconButton({ label, ...props }: ButtonProps & { label: string; icon: LucideIcon }): ReactNode {
  return (
    <Button
      variant="ghost"
      aria-label={label}
      className="icon-only"
      render={(attributes) => <button {...attributes} title={label} />}
      {...props}
    />
  );
}

/** Leads from a pane back to its list, on a phone, which shows only one of the two. */
export function BackButton(props: { label: string; onPress(): void }): ReactNode {
  return <IconButton compact icon={ChevronLeft} className="icon-only narrow-only" {...props} />;
}

/** The props of a button that starts an action of `useAction`, and spins until it ends. */
export function starts(action: { isPending: boolean; mutate(): void }): Pick<ButtonProps, 'isPending' | 'onPress'> {
  return { isPending: action.isPending, onPress: () => action.mutate() };
}

/** An `external` one opens in a new tab. */
export function LinkButton(props: Look & { href: string; external?: boolean }): ReactNode {
  const { href, external, variant, compact, icon: Icon, children } = props;
  return (
    <Link
      href={href}
      className={classes('button', variant, compact && 'compact')}
      {...(external && { target: '_blank', rel: 'noreferrer' })}
    >
      {Icon && <Icon />}
      {children}
    </Link>
  );
}

export function CopyButton({ text, label = 'Copy' }: { text: string; label?: string }): ReactNode {
  const [copied, setCopied] = useState(false);
  async function copy(): Promise<void> {
    await navigator.clipboard.writeText(text);
    setCopied(true);
    setTimeout(setCopied, 1500, false);
  }
  // A page served over plain HTTP has no clipboard.
  if (!navigator.clipboard) return null;
  return <IconButton compact label={copied ? 'Copied' : label} icon={copied ? Check : Copy} onPress={copy} />;
}
