import { alreadyPublished, currentNeedsAdmin, templateRoutes } from '../../../protocol/templates.ts';
import { sandboxCallOf } from '../../core/sandboxes/call.ts';
import { sandboxNotFound } from '../../core/sandboxes/errors.ts';
import { withDaemon } from '../../core/sandboxes/reach.ts';
import { sandboxKey } from '../../core/sandboxes/record.ts';
import { readSandbox } from '../../core/sandboxes/store.ts';
import { followCapture, recordCapture } from '../../core/storage/capture.ts';
import { type Call, type Endpoint, serve, Working } from '../../http/endpoint.ts';
import type { Feature } from '../../http/feature.ts';
import { templatePrefix } from '../../platform/bucket/layout.ts';
import { taskDefinitionOf } from '../../platform/cluster/images.ts';
import { randomId } from '../../platform/secrets.ts';
import { readPage } from '../../platform/table/paging.ts';
import { iso } from '../../platform/time.ts';
import { backfill } from './backfill.ts';
import { completePublication, finishPublication, type Publication, publish, reconcilePublication } from './publish.ts';
import {
  describeVersion,
  makeCurrent,
  readTemplate,
  readVersion,
  type TemplateRecord,
  templateOf,
  templatesPartition,
  type VersionRecord,
} from './registry.ts';
import { findPublished, findVersion, noSuchVersion, readVersions } from './resolve.ts';
import { versionId } from './version-order.ts';

async function publishVersion(call: Call<typeof templateRoutes.publishVersion>): Promise<VersionRecord | Working> {
  const { platform, caller, body, requestId, deadline } = call;
  const template = templateOf(call);
  if (body.is_current && caller.role !== 'admin') throw currentNeedsAdmin();
  taskDefinitionOf(platform.settings, body.image);
  const known = await readVersion(platform, template, versionId(body.version));
  if (known?.content && known.content.requestId !== requestId) throw alreadyPublished(template.name, known.id);
  if (known?.content || body.fromSandbox === undefined) return publish(platform, template, body, requestId);

  const target = sandboxCallOf(call, body.fromSandbox);
  const source = await readSandbox(platform, sandboxKey(target));
  if (!source) throw sandboxNotFound(target.id);
  // One that saves nothing would wake empty, and be published so for good.
  const outcome = await withDaemon(platform, { ...target, taskBound: !source.settings.persist }, async (sandbox) => {
    const publication = await recordCapture<Publication>(platform, sandbox, () => ({
      pk: `publications#${template.tenant}`,
      sk: requestId,
      kind: 'publication',
      name: template.name,
      // Files that were installed in one image may not work in another.
      request: { ...sandbox.machine, ...body },
      prefix: templatePrefix(template.tenant, randomId()),
    }));
    return followCapture(platform, publication, sandbox, completePublication, deadline);
  }).catch(async (error: unknown) => {
    // The sweep may have finished the publication, and removed its record, under this request.
    if ((await readVersion(platform, template, versionId(body.version)))?.content?.requestId !== requestId) throw error;
  });
  if (!outcome) return publish(platform, template, body, requestId);
  return 'phase' in outcome ? new Working(outcome) : finishPublication(platform, outcome);
}

const endpoints: Endpoint[] = [
  serve(templateRoutes.listTemplates, ({ platform, caller, query }) =>
    readPage('templates', platform.table, templatesPartition(caller.tenant), query, (record: TemplateRecord) => ({
      name: record.sk,
      current: record.current ?? null,
      created_at: iso(record.createdAt),
    })),
  ),

  serve(templateRoutes.listVersions, async (call) => {
    const { platform, query } = call;
    const record = await readTemplate(platform, templateOf(call));
    return readVersions(platform, templateOf(call), query, (version) =>
      version.hidden && !query.includeHidden ? undefined : describeVersion(version, record),
    );
  }),

  serve(templateRoutes.currentVersion, async (call) => {
    const version = await findVersion(call.platform, templateOf(call));
    return describeVersion(version, { current: version.id });
  }),

  serve(templateRoutes.findVersion, async (call) => {
    const record = await readTemplate(call.platform, templateOf(call));
    return describeVersion(await findVersion(call.platform, templateOf(call), call.query.version), record);
  }),

  serve(templateRoutes.publishVersion, async (call) => {
    const version = await publishVersion(call);
    if (version instanceof Working) return version;
    return describeVersion(version, await readTemplate(call.platform, templateOf(call)));
  }),

  serve(templateRoutes.updateVersion, async (call) => {
    const { platform, body } = call;
    const template = templateOf(call);
    const seen = await readVersion(platform, template, versionId(body.version));
    if (!seen) throw await noSuchVersion(platform, template, `has no version "${body.version}"`);
    const version = await platform.table.update(seen, (now) => ({
      hidden: body.hidden ?? now.hidden,
      releaseNotes: body.release_notes === undefined ? now.releaseNotes : body.release_notes,
      releaseUrl: body.release_url === undefined ? now.releaseUrl : body.release_url,
    }));
    return describeVersion(
      version,
      await (body.is_current ? makeCurrent(platform, template, version.id) : readTemplate(platform, template)),
    );
  }),

  serve(templateRoutes.backfillVersions, async (call) => {
    await readTemplate(call.platform, templateOf(call));
    return backfill(call.platform, templateOf(call), call.body.dryRun ?? false);
  }),
];

export const feature: Feature = {
  endpoints,
  due: { publication: reconcilePublication },
  findTemplate: findPublished,
};
