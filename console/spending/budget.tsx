import { Pencil, Trash2 } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { budgetSettings } from '../../protocol/spending.ts';
import type { BudgetInfo } from '../../sdk/index.ts';
import { refresh } from '../app/queries.ts';
import { useClient, useIsAdmin } from '../app/session.ts';
import { DotBadge, type Tone } from '../ui/badge.tsx';
import { Button } from '../ui/button.tsx';
import { confirm } from '../ui/confirm.tsx';
import { FormDialog } from '../ui/dialog.tsx';
import { Checkbox } from '../ui/fields.tsx';
import { formatMoney, formatShare } from '../ui/format.ts';
import { ActionMenu } from '../ui/menu.tsx';
import { Meter } from '../ui/meter.tsx';
import { NumberField, parseNumber } from '../ui/number-field.tsx';
import { Card, Facts } from '../ui/page.tsx';

const STATES: Record<BudgetInfo['state'], { label: string; tone: Tone }> = {
  ok: { label: 'Within budget', tone: 'success' },
  alert: { label: 'Near the limit', tone: 'warning' },
  exceeded: { label: 'Limit reached', tone: 'danger' },
};

export function Budget({ budget }: { budget: BudgetInfo | null }): ReactNode {
  const client = useClient();
  const isAdmin = useIsAdmin();
  const [editing, setEditing] = useState(false);
  const remove = (): void =>
    confirm({
      title: 'Remove the budget?',
      description: 'Calls to models will go on whatever they cost, with no alert.',
      action: 'Remove',
      run: () => client.spending.deleteBudget().then(() => refresh(['spending'])),
    });
  const menu = isAdmin && budget && (
    <ActionMenu
      label="Change the budget"
      actions={[
        { label: 'Edit', icon: Pencil, onAction: () => setEditing(true) },
        { label: 'Remove', icon: Trash2, danger: true, onAction: remove },
      ]}
    />
  );
  return (
    <Card title="Monthly budget" actions={menu}>
      <div className="stack">
        {budget ? (
          <Progress {...budget} />
        ) : (
          <p className="muted">
            There is none. A budget raises an alert as the tenant nears it, and can refuse calls past it.
          </p>
        )}
        {isAdmin && !budget && <Button onPress={() => setEditing(true)}>Set a budget</Button>}
      </div>
      {editing && <BudgetDialog budget={budget} onClose={() => setEditing(false)} />}
    </Card>
  );
}

function Progress({ spent, monthlyLimit, alertAt, hardStop, state }: BudgetInfo): ReactNode {
  const { label, tone } = STATES[state];
  return (
    <>
      <div className="stack tight">
        <p>
          <span className="stat-value">{formatMoney(spent)}</span>{' '}
          <span className="muted">of {formatMoney(monthlyLimit)}</span>
        </p>
        <Meter parts={[{ share: spent >= monthlyLimit ? 1 : spent / monthlyLimit, tone }]} />
      </div>
      <Facts
        items={{
          Tenant: <DotBadge label={label} tone={tone} />,
          Alert: `At ${formatShare(alertAt)}, or ${formatMoney(alertAt * monthlyLimit)}`,
          'At the limit': hardStop ? 'Calls are refused' : 'Calls go on',
        }}
      />
    </>
  );
}

function BudgetDialog({ budget, onClose }: { budget: BudgetInfo | null; onClose(): void }): ReactNode {
  const client = useClient();
  const before = budget ?? budgetSettings.parse({ monthlyLimit: 100 });
  const [limit, setLimit] = useState(String(before.monthlyLimit));
  const [percent, setPercent] = useState(String(Number((before.alertAt * 100).toFixed(4))));
  const [hardStop, setHardStop] = useState(before.hardStop);
  async function save(): Promise<void> {
    await client.spending.setBudget({
      monthlyLimit: parseNumber(limit),
      alertAt: parseNumber(percent) / 100,
      hardStop,
    });
    await refresh(['spending']);
  }
  return (
    <FormDialog
      title="Monthly budget"
      description="For the whole tenant, in each calendar month by UTC."
      submitLabel="Save"
      onSubmit={save}
      onClose={onClose}
    >
      <div className="fields">
        <NumberField label="Limit, in dollars" value={limit} onChange={setLimit} />
        <NumberField label="Alert at, in percent" min={1} max={100} value={percent} onChange={setPercent} />
      </div>
      <Checkbox label="Refuse calls once the limit is reached" checked={hardStop} onChange={setHardStop} />
    </FormDialog>
  );
}
