import { useQuery } from '@tanstack/react-query';
import { Box } from 'lucide-react';
import type { ReactNode } from 'react';
import { useClient } from '../app/session.ts';
import { Select } from '../ui/fields.tsx';

/** The sandbox in which the model gets tools. The empty value is none. */
export function SandboxChoice({ value, onChange }: { value: string; onChange(id: string): void }): ReactNode {
  const client = useClient();
  const { data = [] } = useQuery({
    queryKey: ['sandbox-choices'],
    queryFn: () => Array.fromAsync(client.sandboxes.all()),
  });
  // A conversation may name a sandbox that its first tool call will make.
  const ids = [...new Set([value, ...data.map(({ id }) => id)])].filter(Boolean).sort();
  const options = [{ value: '', label: 'No sandbox' }, ...ids.map((id) => ({ value: id, label: id }))];
  return (
    <div className="sandbox-choice">
      <Box />
      <Select hideLabel label="Sandbox" value={value} onChange={onChange} options={options} />
    </div>
  );
}
