import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Certificate } from 'aws-cdk-lib/aws-certificatemanager';
import { Vpc } from 'aws-cdk-lib/aws-ec2';
import { describe, expect, test } from 'vitest';
import { createStack } from '../../lib/stack.ts';
import { DAEMON_PORT } from '../../protocol/task.ts';
import { gatewayProp } from './every-prop.ts';
import { newApp, newStack, synthesize } from './synth.ts';

describe('the gateway prop', () => {
  const { resources, template, assets, folder } = synthesize(newStack((stack) => ({ gateway: gatewayProp(stack) })));
  const properties = (type: string, part = '') => resources(type, part).map((each) => each.Properties);

  test('serves both names by HTTPS, and tells every door where they are', () => {
    const names = ['gateway.example.com', '*.previews.example.net'];
    expect(properties('AWS::CertificateManager::Certificate').map((each) => each.DomainName)).toEqual(names);
    expect(properties('AWS::Route53::RecordSet').map((each) => each.Name)).toEqual(names.map((name) => `${name}.`));
    expect(properties('AWS::ElasticLoadBalancingV2::Listener')).toMatchObject([
      { Port: 80, DefaultActions: [{ Type: 'redirect' }] },
      { Port: 443, DefaultActions: [{ Type: 'forward' }] },
    ]);
    expect(properties('AWS::ElasticLoadBalancingV2::ListenerCertificate')).toHaveLength(1);
    expect(Object.values(template.Outputs).map((each) => each.Value)).toContain('https://gateway.example.com');

    const [{ Environment }] = properties('AWS::ECS::TaskDefinition', 'Gateway')[0].ContainerDefinitions;
    const variables = Object.fromEntries(Environment.map(({ Name, Value }) => [Name, Value]));
    expect(variables).toEqual(properties('AWS::Lambda::Function', 'Http')[0].Environment.Variables);
    expect(variables.SANDGATE_PREVIEW_URL).toBe('https://previews.example.net');
  });

  test("scales a private service, outside the sandboxes' cluster, that closes before they are drained", () => {
    const [{ Properties: service, DependsOn }] = resources('AWS::ECS::Service');
    expect(service.Cluster.Ref).toContain('GatewayCluster');
    expect(service.NetworkConfiguration.AwsvpcConfiguration.AssignPublicIp).toBe('DISABLED');
    expect(DependsOn).toContain(resources('Custom::SandgateDrain')[0].logicalId);
    const [target] = properties('AWS::ApplicationAutoScaling::ScalableTarget');
    expect(target).toMatchObject({ MinCapacity: 3, MaxCapacity: 6 });
  });

  test('lets only the load balancer reach the service, and the service reach the daemons', () => {
    const nameOf = (group) => group['Fn::GetAtt'][0].replace(/^Sandgate|[0-9A-F]{8}$/g, '');
    const rules = properties('AWS::EC2::SecurityGroupIngress').map(
      (rule) => `${nameOf(rule.SourceSecurityGroupId)} > ${nameOf(rule.GroupId)}:${rule.ToPort}`,
    );
    expect(rules.sort()).toEqual([
      'GatewayBalancerSecurityGroup > GatewayGroup:8080',
      `GatewayGroup > NetworkSandboxes:${DAEMON_PORT}`,
      `NetworkControl > NetworkSandboxes:${DAEMON_PORT}`,
    ]);
  });

  test('has an image of the bundle and the console alone', () => {
    const contexts = Object.values(assets.dockerImages).map(({ source }) =>
      readdirSync(join(folder, source.directory)),
    );
    expect(contexts).toContainEqual(['Dockerfile', 'chunks', 'console', 'gateway.mjs']);
  });
});

const named = (stack, name: string) => ({
  name,
  certificate: Certificate.fromCertificateArn(stack, name, 'arn:aws:acm:us-east-1:111111111111:certificate/one'),
});

test.for([
  [() => ({ previewDomain: undefined }), /gateway.previewDomain is required/],
  [(stack) => ({ previewDomain: named(stack, '*.example.net') }), /must be a host name/],
  [(stack) => ({ previewDomain: named(stack, 'example.com') }), /apart from the API's domain/],
  [(stack) => ({ previewDomain: named(stack, 'previews.gateway.example.com') }), /apart from the API's domain/],
  [() => ({ maxTasks: 2 }), /maxTasks \(2\) must be no less than minTasks/],
])('a bad gateway fails the synth with $1', ([change, message]) => {
  expect(() => newStack((stack) => ({ gateway: { ...gatewayProp(stack), ...change(stack) } }))).toThrow(message);
});

test('a gateway needs a name of its own, and public subnets', () => {
  const sameName = (stack) => ({ gateway: gatewayProp(stack), domain: named(stack, 'gateway.example.com') });
  expect(() => newStack(sameName)).toThrow(/must differ from domain/);
  const closed = { vpcId: 'vpc-1', availabilityZones: ['a', 'b'], privateSubnetIds: ['subnet-1', 'subnet-2'] };
  const noPublic = (stack) => ({ gateway: gatewayProp(stack), vpc: Vpc.fromVpcAttributes(stack, 'Vpc', closed) });
  expect(() => newStack(noPublic)).toThrow(/public subnets in two zones/);
  const one = {
    ...closed,
    availabilityZones: ['a'],
    privateSubnetIds: ['subnet-1'],
    publicSubnetIds: ['subnet-3', 'subnet-4'],
  };
  const oneZone = (stack) => ({ gateway: gatewayProp(stack), vpc: Vpc.fromVpcAttributes(stack, 'Vpc', one) });
  expect(() => newStack(oneZone)).toThrow(/public subnets in two zones/);
});

test("the checkout's app reads it from the context, and without zones says where to point the names", () => {
  const certificateArn = 'arn:aws:acm:us-east-1:111111111111:certificate/both';
  const gateway = {
    domainName: 'example.com',
    certificateArn,
    previews: { domainName: 'example.net', certificateArn },
  };
  const { resources, template } = synthesize(createStack(newApp({ gateway: JSON.stringify(gateway) })));
  expect(resources('AWS::ElasticLoadBalancingV2::ListenerCertificate')).toEqual([]);
  expect(Object.keys(template.Outputs).filter((name) => name.includes('DomainTarget'))).toHaveLength(2);
  expect(() => createStack(newApp({ gateway: { ...gateway, previews: { certificateArn } } }))).toThrow(
    /gateway.previews.domainName is required/,
  );
  expect(() => createStack(newApp({ gateway: { ...gateway, minTask: 1 } }))).toThrow(/"gateway.minTask"/);
});
