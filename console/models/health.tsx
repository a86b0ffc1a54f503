import { Lock } from 'lucide-react';
import type { ReactNode } from 'react';
import type { ModelInfo } from '../../sdk/index.ts';
import { Badge, DotBadge } from '../ui/badge.tsx';

export function Health({ availability: { status, reason } }: ModelInfo): ReactNode {
  if (status === 'unavailable')
    return (
      <Badge title={reason}>
        <Lock />
        Locked
      </Badge>
    );
  return (
    <DotBadge
      label={status === 'available' ? 'Available' : 'Degraded'}
      tone={status === 'available' ? 'success' : 'warning'}
      title={reason}
    />
  );
}
