import { CfnOutput, Names, Stack } from 'aws-cdk-lib';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { ISecurityGroup, IVpc } from 'aws-cdk-lib/aws-ec2';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import { Construct } from 'constructs';
import { Chat } from './chat.ts';
import { checkProps } from './check-props.ts';
import { type ControlPlane, gatewayUrlOf } from './control-plane.ts';
import { Drain } from './drain.ts';
import { mainFunctionsOf } from './functions.ts';
import { Gateway } from './gateway.ts';
import { HttpApi } from './http-api.ts';
import { Jobs } from './jobs.ts';
import { Monitoring } from './monitoring/monitoring.ts';
import { Network } from './network.ts';
import type { SandgateProps } from './props.ts';
import { Sockets } from './sockets.ts';
import { Storage } from './storage.ts';
import { Tasks } from './tasks.ts';

/** A whole deployment of Sandgate. Its table, bucket and secrets are kept when it is deleted. */
export class Sandgate extends Construct {
  /** What a client connects to. */
  readonly url: string;
  /** With the `gateway` prop: the same API, with unbroken streams and bodies of any size. */
  readonly gatewayUrl: string | undefined;
  /** Its value is the first admin key. */
  readonly adminKeySecret: ISecret;
  readonly vpc: IVpc;
  /** The group of every sandbox, for a service of yours to admit. */
  readonly sandboxSecurityGroup: ISecurityGroup;
  readonly table: ITable;
  readonly bucket: IBucket;
  /** Hears when an alarm goes off, and when it ends. */
  readonly alarmTopic: ITopic;

  constructor(scope: Construct, id: string, props: SandgateProps = {}) {
    super(scope, id);
    checkProps(props);
    const network = new Network(this, 'Network', props);
    const storage = new Storage(this, 'Storage');
    const tasks = new Tasks(this, 'Tasks', network, props);
    const jobs = new Jobs(this, 'Jobs');
    const sockets = new Sockets(this, 'Sockets');
    const metricsName = Names.uniqueResourceName(this, { maxLength: 64, separator: '-' });
    const chat = new Chat(this, 'Chat');
    const plane: ControlPlane = { props, metricsName, network, storage, tasks, queue: jobs.queue, sockets, chat };

    const drain = new Drain(this, 'Drain', jobs.serve(plane)).resource;
    const http = new HttpApi(this, 'Http', plane, chat);
    // Deletion runs backwards: the doors close, then sandboxes are saved, and only then goes what a save needs.
    drain.node.addDependency(network, network.subnets.internetConnectivityEstablished, storage, tasks, jobs);
    for (const door of [http, ...sockets.serve(plane)]) door.node.addDependency(drain);
    const gateway = props.gateway && new Gateway(this, 'Gateway', plane, props.gateway);
    gateway?.service.node.addDependency(drain);

    const signals = { name: metricsName, api: http.api, jobs, functions: mainFunctionsOf(this), gateway };
    const monitoring = new Monitoring(this, 'Monitoring', signals, props);
    // Made last and deleted first, so that no alarm takes a part that is not there for one that has stalled.
    monitoring.node.addDependency(http, ...(gateway ? [gateway.service] : []));

    this.url = http.url;
    this.gatewayUrl = gatewayUrlOf(props);
    this.adminKeySecret = storage.adminKeySecret;
    this.vpc = network.vpc;
    this.sandboxSecurityGroup = network.sandboxGroup;
    this.table = storage.table;
    this.bucket = storage.bucket;
    this.alarmTopic = monitoring.topic;

    const secret = `--region ${Stack.of(this).region} --secret-id ${this.adminKeySecret.secretArn}`;
    new CfnOutput(this, 'Url', { description: 'SANDGATE_URL', value: this.url });
    if (this.gatewayUrl)
      new CfnOutput(this, 'GatewayUrl', { description: 'SANDGATE_URL, through the gateway', value: this.gatewayUrl });
    new CfnOutput(this, 'Dashboard', { description: 'Metrics and alarms', value: monitoring.dashboardUrl });
    new CfnOutput(this, 'AdminKeyCommand', {
      description: 'Prints the first SANDGATE_API_KEY',
      value: `aws secretsmanager get-secret-value ${secret} --query SecretString --output text`,
    });
  }
}
