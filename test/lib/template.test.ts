import { BlockList } from 'node:net';
import { describe, expect, test } from 'vitest';
import { EXPIRY_RULES, runPrefix, savesPrefix, templatePrefix } from '../../control/platform/bucket/layout.ts';
import { DAEMON_PORT } from '../../protocol/task.ts';
import { synthesize } from './synth.ts';

const { resources, template } = synthesize();
const one = (type: string, part = '') => {
  expect(resources(type, part)).toHaveLength(1);
  return resources(type, part)[0];
};
const groupId = (part: string) => ({ 'Fn::GetAtt': [one('AWS::EC2::SecurityGroup', part).logicalId, 'GroupId'] });
const functionOf = (part: string) => one('AWS::Lambda::Function', part);

describe('what outlives the stack', () => {
  test('keeps its logical ids, so that an upgrade replaces none of it', () => {
    const retained = Object.entries(template.Resources).filter(
      ([, each]) => each.DeletionPolicy === 'Retain' && each.UpdateReplacePolicy === 'Retain',
    );
    expect(retained.map(([id]) => id).sort()).toEqual([
      'SandgateStorageAdminKey48CF5F02',
      'SandgateStorageBucketE41211A8',
      'SandgateStorageSigningSecretA323461C',
      'SandgateStorageTable95FCD517',
    ]);
  });

  test('the table and the bucket keep each property whose change would replace them', () => {
    const { TableName, KeySchema, LocalSecondaryIndexes } = template.Resources.SandgateStorageTable95FCD517.Properties;
    expect({ TableName, KeySchema, LocalSecondaryIndexes }).toEqual({
      KeySchema: [
        { AttributeName: 'pk', KeyType: 'HASH' },
        { AttributeName: 'sk', KeyType: 'RANGE' },
      ],
    });
    expect(template.Resources.SandgateStorageBucketE41211A8.Properties).not.toHaveProperty('BucketName');
  });

  test('the secrets are plain alphanumeric text, by a recipe whose change would replace them', () => {
    const recipes = resources('AWS::SecretsManager::Secret').map((each) => each.Properties.GenerateSecretString);
    expect(recipes).toEqual(Array(2).fill({ ExcludePunctuation: true, PasswordLength: 48 }));
  });

  test('lifecycle rules follow the layout, and none reaches a save, a template or a run', () => {
    const { Rules } = one('AWS::S3::Bucket').Properties.LifecycleConfiguration;
    expect(Rules.map((rule) => ({ prefix: rule.Prefix, days: rule.ExpirationInDays }))).toEqual(EXPIRY_RULES);
    for (const prefixOf of [savesPrefix, templatePrefix, runPrefix])
      expect(Rules.filter((rule) => prefixOf('acme', 'one').startsWith(rule.Prefix))).toEqual([]);
  });
});

describe('a sandbox', () => {
  test('has no task role', () => {
    expect(one('AWS::ECS::TaskDefinition').Properties).not.toHaveProperty('TaskRoleArn');
    expect(JSON.stringify(template)).not.toContain('TaskRole');
  });

  test('is given no variable or secret, and two minutes to save', () => {
    const [container] = one('AWS::ECS::TaskDefinition').Properties.ContainerDefinitions;
    expect(container).toMatchObject({ Name: 'sandbox', StopTimeout: 120 });
    expect([container.Environment, container.Secrets]).toEqual([undefined, undefined]);
  });

  test("admits only the control plane, on the daemon's port", () => {
    expect(one('AWS::EC2::SecurityGroup', 'Sandboxes').Properties.SecurityGroupIngress).toBeUndefined();
    expect(one('AWS::EC2::SecurityGroupIngress').Properties).toMatchObject({
      GroupId: groupId('Sandboxes'),
      SourceSecurityGroupId: groupId('Control'),
      FromPort: DAEMON_PORT,
      ToPort: DAEMON_PORT,
    });
  });

  test('reaches every public address and no private one', () => {
    const blocks = (ranges: string[]) => {
      const list = new BlockList();
      for (const [address, bits] of ranges.map((range) => range.split('/'))) list.addSubnet(address, Number(bits));
      return list;
    };
    const ranges = one('AWS::EC2::SecurityGroup', 'Sandboxes').Properties.SecurityGroupEgress.map(
      (each) => each.CidrIp,
    );
    const open = blocks(ranges);
    const closed = blocks(['10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', '100.64.0.0/10', '224.0.0.0/3']);
    expect(ranges).toHaveLength(37);
    // No range is narrower than a /16, so one address of each decides it.
    const addresses = Array.from({ length: 65_536 }, (_, index) => `${index >> 8}.${index & 255}.0.0`);
    expect(addresses.filter((address) => open.check(address) === closed.check(address))).toEqual([]);
  });
});

describe('functions', () => {
  test('run on Node 24 in the private subnets, in the control group', () => {
    const ours = resources('AWS::Lambda::Function').filter((each) => !each.logicalId.includes('Provider'));
    expect(ours).toHaveLength(7);
    const SubnetIds = resources('AWS::EC2::Subnet', 'Private').map((each) => ({ Ref: each.logicalId }));
    for (const { Properties } of ours) {
      expect(Properties).toMatchObject({
        Runtime: 'nodejs24.x',
        VpcConfig: { SubnetIds, SecurityGroupIds: [groupId('Control')] },
      });
    }
  });

  test('every log expires', () => {
    expect(new Set(resources('AWS::Logs::LogGroup').map((each) => each.Properties.RetentionInDays))).toEqual(
      new Set([30]),
    );
    for (const each of resources('AWS::Lambda::Function')) expect(each.Properties.LoggingConfig.LogGroup).toBeDefined();
  });

  test('the HTTP API leaves CORS to its function', () => {
    expect(one('AWS::ApiGatewayV2::Api', 'Http').Properties).not.toHaveProperty('CorsConfiguration');
    expect(one('AWS::ApiGatewayV2::Integration', 'Http').Properties.PayloadFormatVersion).toBe('2.0');
  });

  test('each socket route may invoke the stream function', () => {
    const keys = resources('AWS::ApiGatewayV2::Route', 'Sockets').map((each) => each.Properties.RouteKey);
    expect(keys).toEqual(['$connect', '$disconnect', '$default']);
    expect(resources('AWS::Lambda::Permission', 'Sockets').map(({ Properties }) => Properties)).toMatchObject(
      keys.map((key) => ({
        FunctionName: { 'Fn::GetAtt': [functionOf('Stream').logicalId, 'Arn'] },
        SourceArn: { 'Fn::Join': ['', expect.arrayContaining([`/*${key}`])] },
      })),
    );
  });

  test('the pump is the stream bundle, with 15 minutes and no second try', () => {
    const { Code, Environment } = functionOf('Stream').Properties;
    const FunctionName = Environment.Variables.SANDGATE_PUMP_FUNCTION_NAME;
    expect(functionOf('Pump').Properties).toMatchObject({ Code, FunctionName, Timeout: 900 });
    expect(one('AWS::Lambda::EventInvokeConfig', 'Pump').Properties.MaximumRetryAttempts).toBe(0);
  });

  test("the chat function has the API's role, a bundle of its own, 15 minutes and no second try", () => {
    const { Code, Role, Environment } = functionOf('HandlerFunction').Properties;
    const FunctionName = Environment.Variables.SANDGATE_CHAT_FUNCTION_NAME;
    expect(functionOf('Chat').Properties).toMatchObject({ Role, FunctionName, Timeout: 900 });
    expect(functionOf('Chat').Properties.Code).not.toEqual(Code);
    expect(one('AWS::Lambda::EventInvokeConfig', 'Chat').Properties.MaximumRetryAttempts).toBe(0);
  });
});

describe('jobs', () => {
  const queue = one('AWS::SQS::Queue', 'JobsQueue');
  const Arn = { 'Fn::GetAtt': [queue.logicalId, 'Arn'] };

  test('the schedule and the events of this cluster go to the queue', () => {
    expect(one('AWS::Events::Rule', 'Sweep').Properties).toMatchObject({
      ScheduleExpression: 'rate(1 minute)',
      Targets: [{ Arn, Input: '{"type":"sweep"}' }],
    });
    const { EventPattern, Targets } = one('AWS::Events::Rule', 'TaskChanges').Properties;
    expect(EventPattern.detail.clusterArn).toEqual([{ 'Fn::GetAtt': [one('AWS::ECS::Cluster').logicalId, 'Arn'] }]);
    expect(Targets).toEqual([{ Arn, Id: 'Target0' }]);
  });

  test('a job is hidden for longer than it can run, and fails by itself', () => {
    expect(queue.Properties.VisibilityTimeout).toBeGreaterThan(functionOf('WorkerFunction').Properties.Timeout);
    expect(one('AWS::Lambda::EventSourceMapping').Properties.FunctionResponseTypes).toEqual([
      'ReportBatchItemFailures',
    ]);
  });

  test('on deletion the doors go before the drain, and all that a save needs goes after it', () => {
    const drain = one('Custom::SandgateDrain');
    for (const door of ['HandlerFunction', 'Chat', 'Stream', 'Pump'])
      expect(functionOf(door).DependsOn).toContain(drain.logicalId);
    const needed = Object.keys(template.Resources).filter((id) => /^Sandgate(Network|Storage|Tasks|Jobs)/.test(id));
    expect(drain.DependsOn).toEqual(expect.arrayContaining(needed));
  });
});
