import type { OutboxItem } from '../../protocol/outbox.ts';
import { createRouter, type Match } from '../../protocol/router.ts';
import type { TemplateRecipe } from '../../protocol/templates.ts';
import type { Platform } from '../platform/platform.ts';
import type { JobType } from '../platform/queue.ts';
import type { Settings } from '../platform/settings.ts';
import type { Endpoint } from './endpoint.ts';
import type { HttpReply } from './exchange.ts';

export type OutboxKind = OutboxItem['kind'];

/** `id` is the same each time that the item comes. It follows from the content too, so no item can replace another. */
export type Posted<Kind extends OutboxKind> = { id: string; item: Extract<OutboxItem, { kind: Kind }> };

interface JobHandler {
  type: string;
  run(platform: Platform, message: unknown): Promise<void>;
}

/** All that a feature adds to the control plane. A lower floor reaches a higher one only through this. */
export interface Feature {
  endpoints?: Endpoint[];
  /** Answers an error under the feature's paths, if its clients expect another shape than ours. */
  errorReply?(platform: Platform, error: unknown, requestId?: string): HttpReply;
  jobs?: JobHandler[];
  /** What the sweep does with a record that is due, by the record's kind. */
  due?: Record<string, (platform: Platform, record: never) => Promise<unknown>>;
  /** Each gets a page's items of its kind, in order. It must be safe to repeat and to overlap; if it throws, they come again. */
  outbox?: { [Kind in OutboxKind]?: (platform: Platform, sandbox: never, posted: Posted<Kind>[]) => Promise<unknown> };
  /** Writes to the activity log what still waits in the tenant's running sandboxes, or in one of them. */
  catchUpActivity?(platform: Platform, tenant: string, sandboxId?: string): Promise<void>;
  /** Finds the published version that a new sandbox is made from. */
  findTemplate?(
    platform: Platform,
    template: { tenant: string; name: string },
    version?: string,
  ): Promise<{ id: string; content: TemplateRecipe & { prefix?: string } }>;
}

/** A feature whose code may not be loaded yet. */
export interface FeatureEntry {
  /** Each of its routes begins with one of these. A `*` stands for any one segment, and the longest path that fits wins. */
  paths: string[];
  load(): Promise<{ feature: Feature }>;
  /** The setting that switches it on. */
  onlyIf?: keyof Settings;
}

export function handleJob<Fields>(
  { type, schema }: JobType<Fields>,
  run: (platform: Platform, fields: Fields) => Promise<void>,
): JobHandler {
  return { type, run: (platform, message) => run(platform, schema.parse(message)) };
}

export type LoadedFeature = Feature & { findEndpoint(method: string, segments: readonly string[]): Match<Endpoint> };

function withRouter({ feature }: { feature: Feature }): LoadedFeature {
  return { ...feature, findEndpoint: createRouter(feature.endpoints ?? []) };
}

/** Loads each feature when it is first needed, so that a cold Lambda compiles only what its request uses. */
class Features {
  readonly #loaders: (() => Promise<LoadedFeature>)[] = [];
  readonly #paths: { parts: string[]; load(): Promise<LoadedFeature> }[] = [];

  add(entry: FeatureEntry): void {
    let loading: Promise<LoadedFeature> | undefined;
    const load = (): Promise<LoadedFeature> => (loading ??= entry.load().then(withRouter));
    this.#loaders.push(load);
    this.#paths.push(...entry.paths.map((path) => ({ parts: path.split('/').slice(1), load })));
    this.#paths.sort((one, other) => other.parts.length - one.parts.length);
  }

  /** A path that no feature has gets one with no routes. */
  async ownerOf(segments: readonly string[]): Promise<LoadedFeature> {
    const path = this.#paths.find(({ parts }) => parts.every((part, at) => part === '*' || part === segments[at]));
    return path?.load() ?? withRouter({ feature: {} });
  }

  /** Loads the features in their order until `pick` finds something in one. */
  async find<Found>(pick: (feature: Feature) => Found | undefined): Promise<Found | undefined> {
    for (const load of this.#loaders) {
      const found = pick(await load());
      if (found) return found;
    }
    return undefined;
  }

  /** As `find`, for what some feature must have. */
  async get<Found>(pick: (feature: Feature) => Found | undefined): Promise<Found> {
    const found = await this.find(pick);
    if (!found) throw new Error(`No feature has ${pick}.`);
    return found;
  }

  all(): Promise<Feature[]> {
    return Promise.all(this.#loaders.map((load) => load()));
  }
}

const noFeatures = (): Features => new Features();

/** `app/` fills it as it makes the platform. */
export function featuresOf(platform: Platform): Features {
  return platform.remember(noFeatures);
}
