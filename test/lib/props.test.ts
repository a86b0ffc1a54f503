import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Duration } from 'aws-cdk-lib';
import { Peer, SubnetType } from 'aws-cdk-lib/aws-ec2';
import { describe, expect, test } from 'vitest';
import { settingsFromEnv } from '../../control/platform/settings.ts';
import { createStack } from '../../lib/stack.ts';
import { everyProp, existingVpc, imageFolder } from './every-prop.ts';
import { newApp, newStack, synthesize } from './synth.ts';

function settingsOf({ resources }) {
  const { Variables } = resources('AWS::Lambda::Function', 'HandlerFunction')[0].Properties.Environment;
  return settingsFromEnv(Object.fromEntries(Object.entries(Variables).map(([name, value]) => [name, String(value)])));
}

const synthesized = synthesize(newStack(everyProp));
const properties = (type: string, part = '') => synthesized.resources(type, part).map((each) => each.Properties);

test.for([
  ['data-science', /^FROM python/, undefined],
  ['desktop', /^ARG INSTALL_OPTIONS.*\nRUN .*install.sh \$INSTALL_OPTIONS$/m, { INSTALL_OPTIONS: '--desktop' }],
  ['meetings', /^ARG INSTALL_OPTIONS/m, { INSTALL_OPTIONS: '--meetings' }],
])(
  'the image %s has a definition with no task role, which the control plane knows and may run',
  ([name, dockerfile, buildArgs]) => {
    const [{ logicalId, Properties }] = synthesized.resources(
      'AWS::ECS::TaskDefinition',
      `Image${name.replace('-', '')}`,
    );
    expect(Properties).not.toHaveProperty('TaskRoleArn');
    const { Variables } = properties('AWS::Lambda::Function', 'HandlerFunction')[0].Environment;
    expect(JSON.stringify(Variables.SANDGATE_IMAGES)).toContain(`${name}=",{"Ref":"${logicalId}"}`);

    const statements = properties('AWS::IAM::Policy').flatMap((each) => each.PolicyDocument.Statement);
    const granted = (action: string) =>
      statements.filter(({ Action }) => Action.includes(action)).map(({ Resource }) => JSON.stringify(Resource));
    const inEachDriver = (text: string) => Array(3).fill(expect.stringContaining(text));
    expect(granted('ecs:RunTask')).toEqual(inEachDriver(`task-definition/${Properties.Family}:*`));
    expect(granted('iam:PassRole')).toEqual(inEachDriver(JSON.stringify(Properties.ExecutionRoleArn)));

    const [hash] = JSON.stringify(Properties.ContainerDefinitions[0].Image).match(/[\da-f]{64}/);
    const { directory, dockerBuildArgs } = synthesized.assets.dockerImages[hash].source;
    const staged = (path: string) => readFileSync(join(synthesized.folder, directory, path), 'utf8');
    expect(dockerBuildArgs).toEqual(buildArgs);
    expect(staged('Dockerfile')).toMatch(dockerfile);
    expect(staged('sandgate/desktop/packages.txt')).toContain('xvfb');
    expect(existsSync(join(synthesized.folder, directory, 'sandgate/meetings/bot.cjs'))).toBe(name !== 'desktop');
  },
);

test('no prop changes the logical id of the table or the bucket', () => {
  const idsOf = (type: string) => synthesized.resources(type).map((each) => each.logicalId);
  expect(idsOf('AWS::DynamoDB::Table')).toEqual(['SandgateStorageTable95FCD517']);
  expect(idsOf('AWS::S3::Bucket')).toEqual(['SandgateStorageBucketE41211A8']);
});

test('every prop takes effect', () => {
  expect(settingsOf(synthesized)).toMatchObject({
    subnetIds: ['subnet-0123456789abcdef1', 'subnet-0123456789abcdef2'],
    corsOrigins: ['https://app.example.com', 'http://localhost:5173'],
    poolSize: 2,
    maxRunningSandboxes: 7,
    requestsPerSecond: 50,
    retentionSeconds: 30 * 86_400,
    maxUnsavedSeconds: 7200,
    activityRetentionSeconds: 400 * 86_400,
    allowHosts: ['hooks.internal:8443'],
  });
  expect(properties('AWS::Lambda::Function', 'Http')[0].Environment.Variables.SANDGATE_BEDROCK_URL).toEqual({
    'Fn::Join': ['', ['https://bedrock-runtime.', { Ref: 'AWS::Region' }, '.', { Ref: 'AWS::URLSuffix' }]],
  });
  expect(JSON.stringify(properties('AWS::EC2::SecurityGroup', 'Control'))).toContain('"FromPort":8443');
  expect(properties('AWS::ECS::TaskDefinition', 'Tasks')).toMatchObject(
    Array(4).fill({
      Cpu: '2048',
      Memory: '8192',
      EphemeralStorage: { SizeInGiB: 50 },
      RuntimePlatform: { CpuArchitecture: 'ARM64' },
    }),
  );
  // The gateway has an image too.
  expect(Object.values(synthesized.assets.dockerImages)).toMatchObject(
    Array(5).fill({ source: { platform: 'linux/arm64' } }),
  );
  expect([...properties('AWS::EC2::VPC'), ...properties('AWS::EC2::VPCEndpoint')]).toEqual([]);
  expect(properties('AWS::EC2::SecurityGroup', 'Sandboxes')[0].SecurityGroupEgress.at(-1).CidrIp).toBe('10.0.5.0/24');
  expect(properties('AWS::EC2::SecurityGroupEgress', 'Database')).toMatchObject([{ FromPort: 5432, ToPort: 5432 }]);
  expect(properties('AWS::Route53::RecordSet', 'Http')).toMatchObject([{ Name: 'sandboxes.example.com.' }]);
  expect(properties('AWS::ApiGatewayV2::ApiMapping')).toHaveLength(1);
  expect(Object.values(synthesized.template.Outputs)[0].Value).toBe('https://sandboxes.example.com');
  expect(properties('AWS::Lambda::Function', 'HandlerFunction')).toMatchObject([{ ReservedConcurrentExecutions: 40 }]);
  expect(properties('AWS::Logs::LogGroup').filter((each) => each.RetentionInDays !== 7)).toEqual([]);
  expect(properties('AWS::SNS::Topic')).toEqual([]);
  const [{ TopicArn, Endpoint }] = properties('AWS::SNS::Subscription');
  expect(Endpoint).toBe('ops@example.com');
  for (const alarm of properties('AWS::CloudWatch::Alarm')) expect(alarm.AlarmActions).toEqual([TopicArn]);
  for (const group of ['NetworkControl', 'GatewayGroup']) {
    const { logicalId, Properties } = synthesized.resources('AWS::EC2::SecurityGroup', group)[0];
    expect(Properties.SecurityGroupEgress, logicalId).toContainEqual(expect.objectContaining({ ToPort: 8443 }));
  }
});

test.for([
  [{ warmpool: 2 }, /Unknown option "warmpool"/],
  [{ warmPool: -1 }, /warmPool \(-1\)/],
  [{ maxRunningSandboxes: 0 }, /maxRunningSandboxes \(0\)/],
  [{ cpu: 1 }, /cpu \(1\).*256/],
  [{ cpu: 256, memoryMiB: 8192 }, /memoryMiB \(8192\) .* 512, 1024, 2048/],
  [{ diskGiB: 500 }, /diskGiB \(500\).*200/],
  [{ architecture: 'amd64' }, /architecture \("amd64"\).*x86_64/],
  [{ corsOrigins: ['https://example.com/'] }, /corsOrigins.0 .* no path/],
  [{ retention: 30 }, /retention \(30\) must be a Duration/],
  [{ maxUnsavedTime: Duration.seconds(0) }, /maxUnsavedTime .* longer than zero/],
  [{ logRetention: 2 }, /logRetention \(2\)/],
  [{ domain: { name: 'sandboxes.example.com' } }, /needs a certificate or a hostedZone/],
  [(stack) => ({ domain: { ...everyProp(stack).domain, name: 'notexample.com' } }), /within the hosted zone/],
  [{ allowEgressTo: [{ peer: '10.0.0.0/8' }] }, /allowEgressTo.0.peer .* Peer.ipv4/],
  [{ allowEgressTo: Array(24).fill({ peer: Peer.anyIpv4() }) }, /no more than 23/],
  [{ vpcSubnets: {} }, /vpcSubnets .* needs vpc/],
  [(stack) => ({ vpc: existingVpc(stack), vpcSubnets: { subnetType: SubnetType.PUBLIC } }), /private subnets/],
  [{ images: { Big: 'big' } }, /has the name "Big", which must be 1 to 32 lower-case/],
  [{ images: { default: 'mine' } }, /set that image with imageFolder/],
  [{ images: { desktop: 'mine' }, desktop: true }, /images has one too/],
  [{ images: { meetings: 'mine' }, meetings: true }, /images has one too/],
  [{ images: Object.fromEntries([...'abcdefghijk'].map((name) => [name, name])) }, /no more than 10 images/],
  [{ images: { empty: imageFolder({}) } }, /images.empty has no Dockerfile/],
  [{ imageFolder: imageFolder({}) }, /has no Dockerfile/],
  [{ imageFolder: imageFolder({ Dockerfile: 'FROM debian' }) }, /never copies sandgate\//],
  [{ imageFolder: imageFolder({ Dockerfile: Buffer.from('COPY sandgate/ /', 'utf16le') }) }, /UTF-16/],
  [{ imageFolder: imageFolder({ Dockerfile: 'COPY sandgate/ /', sandgate: '' }) }, /Rename it/],
])('a bad prop fails the synth with $1', ([props, message]) => {
  expect(() => newStack(props)).toThrow(message);
});

describe("the checkout's app", () => {
  test('reads props from the context, as text or as JSON', () => {
    const context = {
      stackName: 'Staging',
      warmPool: '3',
      requestsPerSecond: 20,
      retention: '7d',
      corsOrigins: 'https://a.example.com, https://b.example.com',
      domainName: 'sandboxes.example.com',
      hostedZoneId: 'Z0123456789ABCDEFGHIJ',
      hostedZoneName: 'example.com',
    };
    const stack = createStack(newApp(context));
    const synthesized = synthesize(stack);
    expect(stack.stackName).toBe('Staging');
    expect(synthesized.resources('AWS::CertificateManager::Certificate')).toHaveLength(1);
    expect(settingsOf(synthesized)).toMatchObject({
      poolSize: 3,
      requestsPerSecond: 20,
      retentionSeconds: 7 * 86_400,
      corsOrigins: ['https://a.example.com', 'https://b.example.com'],
    });
  });

  test.for([
    [{ warmPol: '3' }, /Unknown option "warmPol"/],
    [{ warmPool: 'many' }, /warmPool \("many"\)/],
    [{ retention: 'a week' }, /retention \("a week"\)/],
    [{ hostedZoneId: 'Z1', hostedZoneName: 'example.com' }, /domainName is required/],
  ])('refuses %j', ([context, message]) => {
    expect(() => createStack(newApp(context))).toThrow(message);
  });
});
