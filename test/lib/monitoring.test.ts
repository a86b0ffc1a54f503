import { expect, test } from 'vitest';
import { METRIC_NAMESPACE, METRICS } from '../../protocol/metrics.ts';
import { gatewayProp } from './every-prop.ts';
import { newStack, synthesize } from './synth.ts';

const { resources, template } = synthesize(
  newStack((stack) => ({ gateway: gatewayProp(stack), alarmEmail: 'ops@example.com' })),
);
const alarm = (name: string) => resources('AWS::CloudWatch::Alarm', `Monitoring${name}`)[0].Properties;
const service = resources('AWS::Lambda::Function', 'Http')[0].Properties.Environment.Variables.SANDGATE_METRICS_NAME;

test.for(['Errors', 'FailedStarts', 'FailedSaves', 'LostTasks', 'SweepMisses'])(
  'an alarm watches the metric %s',
  (MetricName) => {
    expect(alarm(MetricName)).toMatchObject({
      Namespace: METRIC_NAMESPACE,
      MetricName,
      Dimensions: [{ Name: 'service', Value: service }],
      TreatMissingData: 'notBreaching',
    });
  },
);

test('silence of the sweep or of the gateway raises an alarm', () => {
  const silence = { TreatMissingData: 'breaching', ComparisonOperator: 'LessThanThreshold', Threshold: 1 };
  expect(alarm('StalledSweep')).toMatchObject({ ...silence, MetricName: 'Sweeps' });
  expect(alarm('GatewayDown')).toMatchObject({ ...silence, MetricName: 'HealthyHostCount' });
});

test('a dead letter raises an alarm', () => {
  const { RedrivePolicy } = resources('AWS::SQS::Queue', 'JobsQueue')[0].Properties;
  const Value = { 'Fn::GetAtt': [RedrivePolicy.deadLetterTargetArn['Fn::GetAtt'][0], 'QueueName'] };
  expect(alarm('DeadLetters')).toMatchObject({ Threshold: 1, Dimensions: [{ Name: 'QueueName', Value }] });
});

test.for(['Crashes', 'Throttles'])('%s covers each function that serves, within the 10 that an alarm takes', (name) => {
  const watched = alarm(name).Metrics.flatMap((each) => each.MetricStat?.Metric.Dimensions[0].Value.Ref ?? []);
  const serving = resources('AWS::Lambda::Function').filter(({ logicalId }) => !/Drain|Acknowledge/.test(logicalId));
  expect(watched.sort()).toEqual(serving.map((each) => each.logicalId).sort());
  expect(watched.length).toBeLessThanOrEqual(10);
});

test('each alarm tells a topic that admits CloudWatch, and the topic tells the address', () => {
  const topic = { Ref: resources('AWS::SNS::Topic')[0].logicalId };
  for (const { Properties } of resources('AWS::CloudWatch::Alarm'))
    expect(Properties).toMatchObject({ AlarmActions: [topic], OKActions: [topic] });
  expect(resources('AWS::SNS::TopicPolicy')[0].Properties.PolicyDocument.Statement).toContainEqual(
    expect.objectContaining({ Effect: 'Allow', Principal: { Service: 'cloudwatch.amazonaws.com' }, Resource: topic }),
  );
  expect(resources('AWS::SNS::Subscription').map((each) => each.Properties)).toEqual([
    { TopicArn: topic, Protocol: 'email', Endpoint: 'ops@example.com' },
  ]);
  expect(() => newStack({ alarmEmail: 'a@example.com, b@example.com' })).toThrow(/must be one email address/);
});

test('the dashboard shows every metric, and an output leads to it', () => {
  const [{ logicalId, Properties }] = resources('AWS::CloudWatch::Dashboard');
  const body = Properties.DashboardBody['Fn::Join'][1].map((part) => (typeof part === 'string' ? part : 'x')).join('');
  const shown = JSON.parse(body).widgets.flatMap((widget) => widget.properties.metrics ?? []);
  const own = shown.filter(([namespace, , , name]) => namespace === METRIC_NAMESPACE && name === service);
  expect(new Set(own.map(([, name]) => name))).toEqual(new Set(Object.keys(METRICS)));
  expect(JSON.stringify(template.Outputs)).toContain(logicalId);
});
