import type { ErrorCode } from '../../../protocol/errors.ts';
import type { DeclaredModel, ModelSettings } from '../../../protocol/models.ts';
import type { BudgetSettings } from '../../../protocol/spending.ts';
import type { Key, Stored } from '../../platform/table/item.ts';

export interface SettingsRecord extends Stored {
  kind: 'model-settings';
  /** Only what was set, so that a later release's defaults apply. */
  settings: Partial<ModelSettings>;
}

export interface BudgetRecord extends Stored {
  kind: 'budget';
  budget: BudgetSettings;
}

export interface Health {
  /** The provider's, when this was learnt. */
  fingerprint: string;
  at: number;
  /** Failures in a row. */
  failures: number;
  failing?: { code: ErrorCode; reason: string; remedy?: string; retryAt: number };
}

export interface HealthRecord extends Stored, Health {
  kind: 'provider-health';
  provider: string;
}

export interface Latency {
  ms: number;
  /** When it was last written. */
  at: number;
}

export interface LatencyRecord extends Stored, Latency {
  kind: 'model-latency';
  model: string;
}

export type DiscoveredModel = DeclaredModel & { modelSize?: number; quantization?: string };

/** What a server said that it has. */
export interface DiscoveredModels {
  /** A new key changes nothing of this, so that the default model is not lost with the old one. */
  url: string;
  at: number;
  models: DiscoveredModel[];
}

export interface DiscoveryRecord extends Stored, DiscoveredModels {
  kind: 'found-models';
  provider: string;
}

export type ModelRecord = SettingsRecord | BudgetRecord | HealthRecord | LatencyRecord | DiscoveryRecord;

export function modelsPartition(tenant: string): string {
  return `models#${tenant}`;
}

export function recordKey(tenant: string, kind: ModelRecord['kind'], name?: string): Key {
  return { pk: modelsPartition(tenant), sk: name ? `${kind}#${name}` : kind };
}
