import { App, Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { expect, test } from 'vitest';
import { Sandgate } from '../../lib/index.ts';
import { everyProp, gatewayProp } from './every-prop.ts';
import { newApp, newFolder, newStack, readJson, synthesize } from './synth.ts';

/** Warnings too, which do not fail a synth. */
function findings(folder: string) {
  const reports = readJson(folder, 'validation-report.json').pluginReports;
  return reports.flatMap((report) => report.violations.map((each) => `${each.ruleName}: ${each.description}`));
}

test.for([
  ['no props', {}],
  ['a gateway', (stack) => ({ gateway: gatewayProp(stack) })],
  ['every prop', everyProp],
])('with %s the CloudFormation validator and cdk-nag find nothing', ([, props]) => {
  const { folder, template } = synthesize(newStack(props), { checked: true });
  expect(findings(folder)).toEqual([]);
  // This throws on a dependency cycle.
  Template.fromJSON(template);
});

test('both checks are on: each finds a fault that is put in', () => {
  const stack = newStack({}, newApp({ '@aws-cdk/core:failSynthOnValidationErrors': false }));
  new Bucket(stack, 'Open').node.defaultChild.addPropertyOverride('NoSuchProperty', true);
  const found = findings(synthesize(stack, { checked: true }).folder).join('\n');
  expect(found).toContain('NoSuchProperty');
  expect(found).toContain('AwsSolutions-S10');
});

test('two fit in one stack of an app that has no feature flags', () => {
  const stack = new Stack(new App({ outdir: newFolder() }), 'Shared');
  for (const id of ['Blue', 'Green']) new Sandgate(stack, id);
  const { folder, template, resources } = synthesize(stack, { checked: true });
  expect(findings(folder)).toEqual([]);
  Template.fromJSON(template);
  const names = resources('AWS::Lambda::Function', 'Pump').map((each) => each.Properties.FunctionName);
  expect(new Set(names).size).toBe(2);
});
