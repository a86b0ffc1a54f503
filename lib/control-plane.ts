import { Aws } from 'aws-cdk-lib';
import type { WebSocketApi, WebSocketStage } from 'aws-cdk-lib/aws-apigatewayv2';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { settingsToEnv } from '../control/platform/settings.ts';
import type { Network } from './network.ts';
import type { SandgateProps } from './props.ts';
import type { Storage } from './storage.ts';
import type { Tasks } from './tasks.ts';

/** What the code of `control/` works on, whichever function or service runs it. */
export interface ControlPlane {
  props: SandgateProps;
  /** Tells this deployment's metrics from those of others in the account. */
  metricsName: string;
  network: Network;
  storage: Storage;
  tasks: Tasks;
  queue: IQueue;
  sockets: { api: WebSocketApi; stage: WebSocketStage; pumpFunctionName: string };
  chat: { functionName: string };
}

export function gatewayUrlOf({ gateway }: SandgateProps): string | undefined {
  return gateway && `https://${gateway.domain.name}`;
}

export function environmentOf({
  props,
  metricsName,
  network,
  storage,
  tasks,
  queue,
  sockets,
  chat,
}: ControlPlane): Record<string, string> {
  const images = [...tasks.named].map(([name, { taskDefinitionArn }]) => `${name}=${taskDefinitionArn}`);
  return settingsToEnv({
    tableName: storage.table.tableName,
    bucketName: storage.bucket.bucketName,
    queueUrl: queue.queueUrl,
    clusterArn: tasks.cluster.clusterArn,
    taskDefinitionArn: tasks.definition.taskDefinitionArn,
    images: images.length > 0 ? images : undefined,
    cpu: props.cpu,
    memoryMib: props.memoryMiB,
    architecture: props.architecture,
    subnetIds: network.subnets.subnetIds,
    securityGroupIds: [network.sandboxGroup.securityGroupId],
    signingSecretArn: storage.signingSecret.secretArn,
    adminKeySecretArn: storage.adminKeySecret.secretArn,
    socketUrl: sockets.stage.url,
    pumpFunctionName: sockets.pumpFunctionName,
    chatFunctionName: chat.functionName,
    gatewayUrl: gatewayUrlOf(props),
    previewUrl: props.gateway && `https://${props.gateway.previewDomain.name}`,
    metricsName,
    corsOrigins: props.corsOrigins?.slice(),
    maxRunningSandboxes: props.maxRunningSandboxes,
    requestsPerSecond: props.requestsPerSecond,
    allowHosts: props.allowHosts?.slice(),
    bedrockUrl: props.bedrock ? `https://bedrock-runtime.${Aws.REGION}.${Aws.URL_SUFFIX}` : undefined,
    activityRetentionSeconds: props.activityRetention?.toSeconds({ integral: false }),
    experimentalRpc: props.enableExperimentalRPC,
    poolSize: props.warmPool,
    maxUnsavedSeconds: props.maxUnsavedTime?.toSeconds({ integral: false }),
    retentionSeconds: props.retention?.toSeconds({ integral: false }),
  });
}
