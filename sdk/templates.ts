import type { ReplyOf } from '../protocol/route.ts';
import { type TemplateInfo, type TemplateVersion, templateRoutes } from '../protocol/templates.ts';
import { checkOptions } from './options.ts';
import { type BuildOptions, buildTemplate, type PublishOptions } from './template-build.ts';
import { allPages, type PageOptions } from './transport/paging.ts';
import type { Transport } from './transport/transport.ts';

export interface VersionChanges {
  hidden?: boolean;
  /** Null removes them. */
  release_notes?: string | null;
  release_url?: string | null;
  is_current?: true;
}

type Labelled = ReplyOf<typeof templateRoutes.backfillVersions>;

/** The templates of a tenant, and their versions. */
export class Templates {
  readonly #transport: Transport;

  constructor(transport: Transport) {
    this.#transport = transport;
  }

  list(options: PageOptions = {}): Promise<{ templates: TemplateInfo[]; nextCursor?: string }> {
    return this.#transport.call(templateRoutes.listTemplates, { query: options });
  }

  all(): AsyncGenerator<TemplateInfo, void> {
    return allPages('templates', (cursor) => this.list({ cursor }));
  }

  /** Semantic versions come first, highest first, and then the rest, newest first. */
  versions(
    name: string,
    options: { includeHidden?: boolean } & PageOptions = {},
  ): Promise<{ versions: TemplateVersion[]; nextCursor?: string }> {
    return this.#transport.call(templateRoutes.listVersions, { params: { name }, query: options });
  }

  allVersions(name: string, filter: { includeHidden?: boolean } = {}): AsyncGenerator<TemplateVersion, void> {
    return allPages('versions', (cursor) => this.versions(name, { ...filter, cursor }));
  }

  /** The current version, which need not be the highest. */
  latest(name: string): Promise<TemplateVersion> {
    return this.#transport.call(templateRoutes.currentVersion, { params: { name } });
  }

  /** The version with this id, or else the highest published one in this range that is not hidden. */
  find(name: string, version: string): Promise<TemplateVersion> {
    return this.#transport.call(templateRoutes.findVersion, { params: { name }, query: { version } });
  }

  /** A version is published once: a second time is TEMPLATE_VERSION_EXISTS. */
  async publish(name: string, options: PublishOptions): Promise<TemplateVersion> {
    const { onProgress, signal, ...body } = Object(options);
    checkOptions('publish', { onProgress, signal }, ['onProgress', 'signal']);
    return this.#transport.call(templateRoutes.publishVersion, { params: { name }, body, onProgress, signal });
  }

  /** Runs set-up steps in a new sandbox and publishes its files. The sandbox is destroyed, whatever happens. */
  build(name: string, options: BuildOptions): Promise<TemplateVersion> {
    return buildTemplate(this.#transport, this, name, options);
  }

  /** Needs an admin's key. */
  update(name: string, version: string, changes: VersionChanges): Promise<TemplateVersion> {
    return this.#transport.call(templateRoutes.updateVersion, { params: { name }, body: { ...changes, version } });
  }

  /**
   * Labels the versions that are git hashes 1.0.0-beta.N, oldest first. It needs an admin's key, and is safe to
   * repeat. Only a dry run leaves some `remaining`: it shows the first 10,000.
   */
  async backfill(name: string, options: { dryRun?: boolean } = {}): Promise<Labelled> {
    const labelled: Labelled['labelled'] = [];
    for (;;) {
      const round = await this.#transport.call(templateRoutes.backfillVersions, { params: { name }, body: options });
      labelled.push(...round.labelled);
      if (round.remaining === 0 || options.dryRun) return { labelled, remaining: round.remaining };
    }
  }
}
