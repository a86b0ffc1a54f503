import { CircleAlert, Moon, Play } from 'lucide-react';
import type { ReactNode } from 'react';
import { wake } from '../sandboxes/lifecycle.ts';
import { Button } from '../ui/button.tsx';
import { EmptyState, Loading } from '../ui/states.tsx';
import type { TabProps } from './tab-props.ts';

/** Stands in for a view that needs the sandbox's task. */
export function NotRunning({ sandbox, info }: Pick<TabProps, 'sandbox' | 'info'>): ReactNode {
  if (info.state === 'starting') return <Loading label="Starting the sandbox" />;
  if (info.state === 'saving') return <Loading label="Saving its files" />;
  const failed = info.state === 'failed';
  return (
    <EmptyState
      icon={failed ? CircleAlert : Moon}
      tone={failed ? 'danger' : 'neutral'}
      title={failed ? 'This sandbox could not start' : 'This sandbox is asleep'}
      action={
        <Button variant="primary" icon={Play} onPress={() => wake(sandbox)}>
          {failed ? 'Try again' : 'Wake it'}
        </Button>
      }
    >
      {failed ? info.error : 'Looking at it does not wake it, and it uses no compute until something does.'}
    </EmptyState>
  );
}
