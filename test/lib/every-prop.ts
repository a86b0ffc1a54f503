import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Duration, Fn, type Stack } from 'aws-cdk-lib';
import { Peer, Port, SecurityGroup, SubnetType, Vpc } from 'aws-cdk-lib/aws-ec2';
import { RetentionDays } from 'aws-cdk-lib/aws-logs';
import { HostedZone } from 'aws-cdk-lib/aws-route53';
import { Topic } from 'aws-cdk-lib/aws-sns';
import type { SandgateGateway, SandgateProps } from '../../lib/index.ts';
import { newFolder } from './synth.ts';

export function imageFolder(files: Record<string, string | Buffer>) {
  const folder = newFolder();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

export function existingVpc(stack: Stack) {
  return Vpc.fromVpcAttributes(stack, 'Vpc', {
    vpcId: 'vpc-0123456789abcdef0',
    availabilityZones: [0, 1].map((index) => Fn.select(index, Fn.getAzs())),
    privateSubnetIds: ['subnet-0123456789abcdef1', 'subnet-0123456789abcdef2'],
    privateSubnetRouteTableIds: ['rtb-0123456789abcdef1', 'rtb-0123456789abcdef2'],
    publicSubnetIds: ['subnet-0123456789abcdef3', 'subnet-0123456789abcdef4'],
    publicSubnetRouteTableIds: ['rtb-0123456789abcdef3', 'rtb-0123456789abcdef3'],
  });
}

export function gatewayProp(stack: Stack): Required<SandgateGateway> {
  const within = (zoneName: string, label: string) => ({
    name: `${label}.${zoneName}`,
    hostedZone: HostedZone.fromHostedZoneAttributes(stack, label, { hostedZoneId: 'Z0123456789ABCDEFGHIJ', zoneName }),
  });
  return {
    domain: within('example.com', 'gateway'),
    previewDomain: within('example.net', 'previews'),
    minTasks: 3,
    maxTasks: 6,
  };
}

export function everyProp(stack: Stack): Required<SandgateProps> {
  const hostedZone = HostedZone.fromHostedZoneAttributes(stack, 'Zone', {
    hostedZoneId: 'Z0123456789ABCDEFGHIJ',
    zoneName: 'example.com',
  });
  return {
    vpc: existingVpc(stack),
    vpcSubnets: { subnetType: SubnetType.PRIVATE_WITH_EGRESS },
    allowEgressTo: [
      { peer: Peer.ipv4('10.0.5.0/24') },
      { peer: SecurityGroup.fromSecurityGroupId(stack, 'Database', 'sg-0123456789abcdef0'), port: Port.POSTGRES },
    ],
    cpu: 2048,
    memoryMiB: 8192,
    diskGiB: 50,
    architecture: 'arm64',
    imageFolder: imageFolder({ Dockerfile: 'FROM debian\nCOPY sandgate/ /opt/sandgate/\n' }),
    images: { 'data-science': imageFolder({ Dockerfile: 'FROM python\nCOPY sandgate/ /opt/sandgate/\n' }) },
    desktop: true,
    bedrock: true,
    meetings: true,
    corsOrigins: ['https://app.example.com', 'http://localhost:5173'],
    domain: { name: 'sandboxes.example.com', hostedZone },
    gateway: gatewayProp(stack),
    enableExperimentalRPC: true,
    warmPool: 2,
    maxRunningSandboxes: 7,
    requestsPerSecond: 50,
    retention: Duration.days(30),
    activityRetention: Duration.days(400),
    allowHosts: ['hooks.internal:8443'],
    maxUnsavedTime: Duration.hours(2),
    reservedConcurrency: 40,
    logRetention: RetentionDays.ONE_WEEK,
    alarmEmail: 'ops@example.com',
    alarmTopic: Topic.fromTopicArn(stack, 'Alarms', stack.formatArn({ service: 'sns', resource: 'alarms' })),
  };
}
