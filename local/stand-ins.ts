import { join } from 'node:path';
import { taskDefinitions } from '../control/platform/cluster/images.ts';
import { type Settings, settingsFromEnv, settingsToEnv } from '../control/platform/settings.ts';
import { DESKTOP_IMAGE, MEETINGS_IMAGE } from '../protocol/task-size.ts';
import { AwsEndpoint } from './aws/endpoint.ts';
import { ACCOUNT, arn } from './aws/service.ts';
import { openDynamoDb } from './dynamodb/service.ts';
import { Cluster } from './ecs/cluster.ts';
import { ecsService } from './ecs/service.ts';
import { Cleanup } from './host/cleanup.ts';
import { claimDataFolder } from './host/data-folder.ts';
import { packageRoot } from './host/folders.ts';
import { createLauncher, type LauncherOptions } from './launcher/launcher.ts';
import type { Objects } from './s3/objects.ts';
import { openS3 } from './s3/service.ts';
import { Secret, secretsService } from './secrets/service.ts';
import { Queue } from './sqs/queue.ts';
import { sqsService } from './sqs/service.ts';

const QUEUE_NAME = 'sandgate-jobs';

export interface StandInOptions extends Pick<LauncherOptions, 'offline' | 'mounts'> {
  dataDir: string;
  allowHosts?: string[];
  settings?: Partial<Settings>;
  /** Holds `init.pl` and `daemon.cjs`. Default: the package's own. */
  daemonFolder?: string;
}

/** What `cdk deploy` would make, less the functions and the doors. */
export interface StandIns {
  dataDir: string;
  settings: Settings;
  aws: AwsEndpoint;
  cluster: Cluster;
  queue: Queue;
  objects: Objects;
  adminKey: Secret;
  /** Kills every task, without a save. */
  close(): Promise<void>;
}

export function startStandIns(options: StandInOptions): Promise<StandIns> {
  return Cleanup.guard(async (cleanup) => {
    const folder = cleanup.use(await claimDataFolder(options.dataDir));
    const aws = cleanup.use(await AwsEndpoint.start());
    const signingSecret = await Secret.open(await folder.part('secrets'), 'signing-secret');
    const adminKey = await Secret.open(await folder.part('secrets'), 'admin-key');

    const given = Object.entries(options.settings ?? {}).filter(([, value]) => value !== undefined);
    const settings = settingsFromEnv(
      settingsToEnv({
        tableName: 'sandgate',
        bucketName: 'sandgate',
        queueUrl: `${aws.url}/${ACCOUNT}/${QUEUE_NAME}`,
        clusterArn: arn('ecs', 'cluster/sandgate'),
        taskDefinitionArn: arn('ecs', 'task-definition/sandgate:1'),
        images: [DESKTOP_IMAGE, MEETINGS_IMAGE].map(
          (name) => `${name}=${arn('ecs', `task-definition/sandgate-${name}:1`)}`,
        ),
        subnetIds: ['subnet-local'],
        securityGroupIds: ['sg-local'],
        signingSecretArn: signingSecret.arn,
        adminKeySecretArn: adminKey.arn,
        allowHosts: options.allowHosts,
        consoleFolder: join(packageRoot(), 'dist/console'),
        sweepSeconds: 2,
        // A task starts in milliseconds here.
        taskPollSeconds: 0,
        requestsPerSecond: 1_000_000,
        ...Object.fromEntries(given),
      }),
    );

    const dynamoDb = cleanup.use(await openDynamoDb(await folder.part('table'), settings.tableName));
    const s3 = cleanup.use(await openS3(await folder.part('bucket'), settings.bucketName));
    const redeliveryMs = settings.sweepSeconds * 1000;
    const queue = cleanup.use(new Queue({ name: QUEUE_NAME, batchSize: 1, maxReceives: 5, redeliveryMs }));

    const { allowHosts, daemonFolder, offline, mounts } = options;
    const storage = aws.createPresignedServer();
    const launcher = cleanup.use(
      await createLauncher({ dataDir: folder.path, storage, allowHosts, daemonFolder, offline, mounts }),
    );
    const cluster = cleanup.use(
      new Cluster({
        arn: settings.clusterArn,
        folder: await folder.part('cluster'),
        launcher,
        publish: (event, delayMs) => queue.send(event, delayMs),
      }),
    );

    aws.add(dynamoDb.service);
    aws.add(s3.service);
    aws.add(ecsService(cluster, [...taskDefinitions(settings).values()]));
    aws.add(sqsService(queue, settings.queueUrl));
    aws.add(secretsService([signingSecret, adminKey]));
    // No call may arrive while the services close.
    cleanup.use(aws);

    const close = (): Promise<void> => cleanup.run();
    return { dataDir: folder.path, settings, aws, cluster, queue, objects: s3.objects, adminKey, close };
  });
}
