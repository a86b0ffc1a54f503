import * as ec2 from 'aws-cdk-lib/aws-ec2';
import { Construct } from 'constructs';
import { parseTarget } from '../control/platform/network/address-rule.ts';
import { DAEMON_PORT } from '../protocol/task.ts';
import { acknowledge } from './acknowledge.ts';
import type { SandgateProps } from './props.ts';
import { PUBLIC_RANGES } from './public-ranges.ts';

/** Where the control plane and the sandboxes run, and what each may reach. */
export class Network extends Construct {
  readonly vpc: ec2.IVpc;
  readonly subnets: ec2.SelectedSubnets;
  readonly controlGroup: ec2.SecurityGroup;
  readonly sandboxGroup: ec2.SecurityGroup;
  private readonly allowedPorts: Set<number>;

  constructor(scope: Construct, id: string, props: SandgateProps) {
    super(scope, id);
    this.vpc = props.vpc ?? this.createVpc();
    this.subnets = selectSubnets(this.vpc, props.vpcSubnets);
    this.allowedPorts = new Set(props.allowHosts?.map((each) => parseTarget(each)?.port ?? 443));

    this.sandboxGroup = this.closedGroup(this, 'Sandboxes', 'Sandgate sandboxes');
    this.controlGroup = this.addControlGroup(this, 'Control', 'Sandgate control plane');
    for (const range of PUBLIC_RANGES) {
      this.sandboxGroup.addEgressRule(ec2.Peer.ipv4(range), ec2.Port.allTraffic(), 'The internet');
    }
    for (const { peer, port = ec2.Port.allTraffic() } of props.allowEgressTo ?? []) {
      this.sandboxGroup.addEgressRule(peer, port, 'allowEgressTo');
    }
  }

  /** A group whose members reach AWS's services, `allowHosts` and the daemons. */
  addControlGroup(scope: Construct, id: string, description: string): ec2.SecurityGroup {
    const group = this.closedGroup(scope, id, description);
    group.addEgressRule(ec2.Peer.anyIpv4(), ec2.Port.HTTPS, 'AWS services');
    // A name may resolve to any address, so the group opens the port and the address rule checks the host.
    for (const port of this.allowedPorts) {
      if (port !== 443) group.addEgressRule(ec2.Peer.anyIpv4(), ec2.Port.tcp(port), 'allowHosts');
    }
    group.connections.allowTo(this.sandboxGroup, ec2.Port.tcp(DAEMON_PORT), 'The daemon');
    return group;
  }

  private closedGroup(scope: Construct, id: string, description: string): ec2.SecurityGroup {
    const closed = { allowAllOutbound: false, disableInlineRules: false };
    return new ec2.SecurityGroup(scope, id, { ...closed, vpc: this.vpc, description });
  }

  private createVpc(): ec2.Vpc {
    const vpc = new ec2.Vpc(this, 'Vpc', {
      maxAzs: 2,
      natGateways: 1,
      subnetConfiguration: [
        // Each sandbox takes an address.
        { name: 'Private', subnetType: ec2.SubnetType.PRIVATE_WITH_EGRESS, cidrMask: 18 },
        { name: 'Public', subnetType: ec2.SubnetType.PUBLIC, cidrMask: 24, mapPublicIpOnLaunch: false },
      ],
      // Free, and they keep saves and image layers off the NAT gateway's meter.
      gatewayEndpoints: {
        S3: { service: ec2.GatewayVpcEndpointAwsService.S3 },
        DynamoDb: { service: ec2.GatewayVpcEndpointAwsService.DYNAMODB },
      },
      // Nothing is in the default group, so a custom resource to empty it would guard nothing.
      restrictDefaultSecurityGroup: false,
    });
    acknowledge(vpc, { VPC7: 'Flow logs are billed by a volume that untrusted code sets. Add them through `vpc`.' });
    return vpc;
  }
}

function selectSubnets(vpc: ec2.IVpc, selection?: ec2.SubnetSelection): ec2.SelectedSubnets {
  const subnets = vpc.selectSubnets(selection ?? { subnetType: ec2.SubnetType.PRIVATE_WITH_EGRESS });
  if (!subnets.isPendingLookup && (subnets.hasPublic || subnets.subnets.length === 0)) {
    throw new Error('vpcSubnets must select private subnets with a NAT: a function in a public one reaches nothing.');
  }
  if (subnets.subnets.length > 16) throw new Error('vpcSubnets must select no more than 16 subnets, as ECS takes.');
  return subnets;
}
