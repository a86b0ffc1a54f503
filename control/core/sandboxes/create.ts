import { SandboxError } from '../../../protocol/errors.ts';
import type { SandboxOptions } from '../../../protocol/sandboxes.ts';
import { DEFAULT_IMAGE } from '../../../protocol/task-size.ts';
import { splitReference } from '../../../protocol/template-names.ts';
import { featuresOf } from '../../http/feature.ts';
import { taskDefinitionOf } from '../../platform/cluster/images.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Draft } from '../../platform/table/item.ts';
import type { SandboxCall } from './call.ts';
import { newSandbox, type SandboxRecord } from './record.ts';

/** The record for a sandbox's first use. What it takes from a template is copied, so that it keeps that version for good. */
export async function draftSandbox(platform: Platform, target: SandboxCall): Promise<Draft<SandboxRecord>> {
  const { template: reference, image, size, ...settings } = { ...target.initialSettings, ...target.settings };
  const draft = { ...newSandbox(target, settings), machine: { image, size } };
  if (reference !== undefined) {
    const wanted = splitReference(reference);
    const findTemplate = await featuresOf(platform).get((feature) => feature.findTemplate);
    const { id, content } = await findTemplate(platform, { tenant: target.tenant, name: wanted.name }, wanted.version);
    draft.template = { name: wanted.name, version: id, prefix: content.prefix, start: content.start };
    draft.machine = { image: image ?? content.image, size: size ?? content.size };
    draft.env = content.env ?? {};
  }
  taskDefinitionOf(platform.settings, draft.machine.image);
  return draft;
}

/** A sandbox cannot become another kind. Another version of its template, or another size, is for a sandbox made later. */
export function checkOrigin(record: SandboxRecord, { template, image }: SandboxOptions = {}): void {
  const [ownTemplate, ownImage = DEFAULT_IMAGE] = [record.template?.name, record.machine?.image];
  const fault =
    template !== undefined && splitReference(template).name !== ownTemplate
      ? `was made from ${ownTemplate ? `the template "${ownTemplate}"` : 'no template'}, not from "${template}"`
      : image !== undefined && image !== ownImage && `has the image "${ownImage}", not "${image}"`;
  if (!fault) return;
  throw new SandboxError('SANDBOX_ALREADY_EXISTS', `The sandbox "${record.sk}" ${fault}.`, {
    context: { sandboxId: record.sk },
    suggestion: 'Choose another id, or destroy that sandbox first.',
  });
}
