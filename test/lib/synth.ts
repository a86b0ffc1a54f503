import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { App, Stack, Validations } from 'aws-cdk-lib';
import { AwsSolutionsChecks } from 'cdk-nag';
import cdkJson from '../../cdk.json' with { type: 'json' };
import { Sandgate, type SandgateProps } from '../../lib/index.ts';
import { temporaryFolder } from '../support/folders.ts';

export const newFolder = temporaryFolder;

export const readJson = (...path: string[]) => JSON.parse(readFileSync(join(...path), 'utf8'));

export function newApp(context = {}) {
  return new App({ outdir: newFolder(), context: { ...cdkJson.context, ...context } });
}

export function newStack(props: SandgateProps | ((stack: Stack) => SandgateProps) = {}, app = newApp()) {
  const stack = new Stack(app, 'Sandgate');
  new Sandgate(stack, 'Sandgate', typeof props === 'function' ? props(stack) : props);
  return stack;
}

/** `checked` adds cdk-nag and the CloudFormation validator, which takes seconds to load. */
export function synthesize(stack = newStack(), { checked = false } = {}) {
  const app = stack.node.root as App;
  process.env.CDK_VALIDATION = String(checked);
  if (checked) Validations.of(app).addPlugins(new AwsSolutionsChecks(app));
  const { template, assembly, id } = app.synth().getStackArtifact(stack.artifactId);
  const all = Object.entries<object>(template.Resources).map(([logicalId, resource]) => ({ logicalId, ...resource }));
  return {
    template,
    folder: assembly.directory,
    assets: readJson(assembly.directory, `${id}.assets.json`),
    /** The resources of a type, optionally only those with this in their logical id. */
    resources: (type: string, part = '') => all.filter((each) => each.Type === type && each.logicalId.includes(part)),
  };
}
