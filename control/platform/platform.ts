import { setMaxListeners } from 'node:events';
import { Logger } from '@aws-lambda-powertools/logger';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import type { AwsClient, Library, Service } from './aws/service.ts';
import { Bucket } from './bucket/bucket.ts';
import { Cluster } from './cluster/cluster.ts';
import type { Log } from './log.ts';
import { Metrics } from './metrics.ts';
import { JobQueue } from './queue.ts';
import { Secrets } from './secrets.ts';
import type { Settings } from './settings.ts';
import { Table } from './table/table.ts';
import { timeLeft } from './time.ts';

/** Where AWS is. Without it, the clients find out from the environment. */
export interface AwsAccess {
  endpoint: string;
  region: string;
  credentials: { accessKeyId: string; secretAccessKey: string; sessionToken?: string };
}

export interface PlatformOptions {
  settings: Settings;
  aws?: AwsAccess;
  log?: Log;
}

/** The clients and caches of one Lambda instance or gateway process. Nothing relies on sharing them. */
export class Platform {
  readonly settings: Settings;
  readonly log: Log;
  readonly metrics: Metrics;
  readonly table: Table;
  readonly bucket: Bucket;
  readonly cluster: Cluster;
  readonly queue: JobQueue;
  readonly secrets: Secrets;
  readonly #s3 = this.#service(() => import('./aws/s3.ts'));
  readonly #ecs = this.#service(() => import('./aws/ecs.ts'));
  readonly #sqs = this.#service(() => import('./aws/sqs.ts'));
  readonly #lambda = this.#service(() => import('./aws/lambda.ts'));
  readonly #aws: AwsAccess | undefined;
  readonly #clients: AwsClient[] = [];
  readonly #memory = new Map<unknown, unknown>();
  #cutOff: AbortSignal | undefined;

  constructor({ settings, aws, log }: PlatformOptions) {
    this.settings = settings;
    this.#aws = aws;
    this.log = log ?? new Logger({ serviceName: 'sandgate' });
    this.metrics = new Metrics(settings.metricsName);
    this.table = new Table(this.client(DynamoDBClient), settings.tableName);
    this.bucket = new Bucket(this.#s3, settings.bucketName);
    this.cluster = new Cluster(this.#ecs, settings);
    this.queue = new JobQueue(this.#sqs, settings.queueUrl);
    this.secrets = new Secrets(this.client(SecretsManagerClient), settings);
  }

  /** An AWS client that gives up soon enough to leave time for a clear reply. */
  client<Client extends AwsClient>(Constructor: new (config: object) => Client, overrides: object = {}): Client {
    const client = new Constructor({
      ...this.#aws,
      // The request's timeout ends with the reply's head. Only the socket's ends a body that stalls.
      requestHandler: {
        connectionTimeout: 2000,
        requestTimeout: 8000,
        socketTimeout: 8000,
        throwOnRequestTimeout: true,
      },
      // Otherwise S3 signs the checksum of an empty body into presigned PUTs.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      cacheMiddleware: true,
      ...overrides,
    });
    // An option of `send` would do the same, but it turns the cache of middleware off.
    const handler = client.config.requestHandler;
    const handle = handler.handle.bind(handler);
    handler.handle = (request, options) => handle(request, { abortSignal: this.#cutOff, ...options });
    this.#clients.push(client);
    return client;
  }

  #service<Loaded extends Library>(load: () => Promise<Loaded>): Service<Loaded> {
    const open = async (): ReturnType<Service<Loaded>> => {
      const library = await load();
      return { ...library, client: this.client(library.Client) as InstanceType<Loaded['Client']> };
    };
    let service: ReturnType<typeof open> | undefined;
    return () => (service ??= open());
  }

  /** Starts a function, and does not wait for it. */
  async invoke(FunctionName: string | undefined, event: object): Promise<void> {
    const { client, InvokeCommand } = await this.#lambda();
    await client.send(new InvokeCommand({ FunctionName, InvocationType: 'Event', Payload: JSON.stringify(event) }));
  }

  /** Ends every AWS call at `endsAt`, and refuses later ones. Only for a Lambda instance, which does one work at a time. */
  async until<Result>(endsAt: number, work: () => Promise<Result>): Promise<Result> {
    const controller = new AbortController();
    const timer = setTimeout(() => controller.abort(), timeLeft(endsAt));
    setMaxListeners(0, controller.signal);
    this.#cutOff = controller.signal;
    try {
      return await work();
    } finally {
      clearTimeout(timer);
      this.#cutOff = undefined;
    }
  }

  /** A feature's own cache or client: `create` runs once for each platform, and what is disposable ends with it. */
  remember<Value>(create: (platform: Platform) => Value): Value {
    if (!this.#memory.has(create)) this.#memory.set(create, create(this));
    return this.#memory.get(create) as Value;
  }

  /** How long a crash may leave something unowned before the sweep looks: five minutes on AWS. */
  get recheckMs(): number {
    return this.settings.sweepSeconds * 5000;
  }

  close(): void {
    for (const client of this.#clients) client.destroy();
    for (const value of this.#memory.values()) Object(value)[Symbol.dispose]?.();
  }
}
