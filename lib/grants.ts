import { type ArnComponents, ArnFormat, Stack } from 'aws-cdk-lib';
import { type IRole, PolicyStatement, type PolicyStatementProps } from 'aws-cdk-lib/aws-iam';
import type { IConstruct } from 'constructs';
import { PREFIXES } from '../control/platform/bucket/layout.ts';
import { TABLE } from '../control/platform/table/definition.ts';
import { acknowledge } from './acknowledge.ts';
import type { ControlPlane } from './control-plane.ts';

export type ControlRole = 'api' | 'gateway' | 'jobs' | 'stream' | 'pump';

interface Grant extends Pick<PolicyStatementProps, 'actions' | 'resources' | 'conditions'> {
  to: ControlRole[];
}

const DOORS: ControlRole[] = ['api', 'gateway'];
const SOCKETS: ControlRole[] = ['stream', 'pump'];
/** Those that move a sandbox from state to state. */
const DRIVERS: ControlRole[] = [...DOORS, 'jobs'];
/** Those that check keys and count requests. */
const GUARDS: ControlRole[] = [...DOORS, 'stream'];
const ALL: ControlRole[] = [...DRIVERS, ...SOCKETS];

/** Every right of the control plane. The tests hold this against the calls that each role is seen to make. */
function grantsOf({ storage, tasks, queue, sockets, chat }: ControlPlane): Grant[] {
  const stack = Stack.of(storage);
  const { table, bucket } = storage;
  const objects = (...prefixes: string[]): string[] => prefixes.map((prefix) => bucket.arnForObjects(`${prefix}*`));
  const inCluster = { ArnEquals: { 'ecs:cluster': tasks.cluster.clusterArn } };
  // Any revision: a deployment updates the policy and the functions' variables at different moments.
  const revisions = [tasks.definition, ...tasks.named.values()].map(({ family }) =>
    stack.formatArn({ service: 'ecs', resource: 'task-definition', resourceName: `${family}:*` }),
  );
  const connections = stack.formatArn({
    service: 'execute-api',
    resource: sockets.api.apiId,
    resourceName: `${sockets.stage.stageName}/*/@connections/*`,
  });

  return [
    { to: ALL, actions: ['dynamodb:GetItem', 'dynamodb:PutItem', 'dynamodb:DeleteItem'], resources: [table.tableArn] },
    { to: DRIVERS, actions: ['dynamodb:Query'], resources: [table.tableArn] },
    { to: DOORS, actions: ['dynamodb:BatchGetItem'], resources: [table.tableArn] },
    { to: [...GUARDS, 'jobs'], actions: ['dynamodb:UpdateItem'], resources: [table.tableArn] },
    { to: ['jobs'], actions: ['dynamodb:Query'], resources: [`${table.tableArn}/index/${TABLE.dueIndex.name}`] },
    {
      to: DRIVERS,
      actions: ['s3:GetObject', 's3:PutObject', 's3:DeleteObject'],
      resources: objects(PREFIXES.saves, PREFIXES.backups, PREFIXES.templates, PREFIXES.runs, PREFIXES.chats),
    },
    { to: DOORS, actions: ['s3:GetObject', 's3:PutObject'], resources: objects(PREFIXES.transfers) },
    { to: DOORS, actions: ['s3:GetObject'], resources: objects(PREFIXES.activity) },
    { to: ['jobs'], actions: ['s3:PutObject', 's3:DeleteObject'], resources: objects(PREFIXES.activity) },
    { to: DOORS, actions: ['s3:GetObject', 's3:DeleteObject'], resources: objects(PREFIXES.meetings) },
    { to: ['jobs'], actions: ['s3:PutObject', 's3:DeleteObject'], resources: objects(PREFIXES.meetings) },
    { to: ['jobs'], actions: ['s3:GetObject'], resources: objects(PREFIXES.transfers) },
    // No prefix narrows this: without it, S3 answers a read of a missing object with AccessDenied.
    { to: DRIVERS, actions: ['s3:ListBucket'], resources: [bucket.bucketArn] },
    { to: DRIVERS, actions: ['ecs:RunTask'], resources: revisions, conditions: inCluster },
    {
      to: DRIVERS,
      actions: ['iam:PassRole'],
      resources: [tasks.definition.obtainExecutionRole().roleArn],
      conditions: { StringEquals: { 'iam:PassedToService': 'ecs-tasks.amazonaws.com' } },
    },
    { to: DRIVERS, actions: ['ecs:DescribeTasks', 'ecs:StopTask'], resources: [tasks.cluster.arnForTasks('*')] },
    // Its only resource is a container instance, and Fargate has none.
    { to: DRIVERS, actions: ['ecs:ListTasks'], resources: ['*'], conditions: inCluster },
    { to: DRIVERS, actions: ['sqs:SendMessage'], resources: [queue.queueArn] },
    { to: ALL, actions: ['secretsmanager:GetSecretValue'], resources: [storage.signingSecret.secretArn] },
    {
      to: GUARDS,
      actions: ['secretsmanager:GetSecretValue'],
      resources: [storage.adminKeySecret.secretArn],
    },
    { to: SOCKETS, actions: ['lambda:InvokeFunction'], resources: [functionArn(stack, sockets.pumpFunctionName)] },
    { to: ['api', 'stream'], actions: ['lambda:InvokeFunction'], resources: [functionArn(stack, chat.functionName)] },
    { to: [...SOCKETS, 'api', 'jobs'], actions: ['execute-api:ManageConnections'], resources: [connections] },
  ];
}

/** ConverseStream is authorized as this action, on the inference profile and on each model that it routes to. */
function bedrockGrants({ props, storage }: ControlPlane): Grant[] {
  if (!props.bedrock) return [];
  const arnOf = (resource: string, place: Pick<ArnComponents, 'region' | 'account'> = {}): string =>
    Stack.of(storage).formatArn({ service: 'bedrock', resource, resourceName: '*', ...place });
  // A profile routes to other regions, and a global one to an ARN that has none.
  const resources = [arnOf('inference-profile'), arnOf('foundation-model', { region: '*', account: '' })];
  return [{ to: DRIVERS, actions: ['bedrock:InvokeModelWithResponseStream'], resources }];
}

/** Gives `role` what that part of the control plane needs, and no more. */
export function grantControlPlane(role: IRole, part: ControlRole, plane: ControlPlane): void {
  for (const { to, ...statement } of [...grantsOf(plane), ...bedrockGrants(plane)]) {
    if (to.includes(part)) role.addToPrincipalPolicy(new PolicyStatement(statement));
  }
  acknowledge(role, {
    IAM5: "Tasks, objects and connections are named at run time. Each wildcard stays within this deployment's own, but for Bedrock's models, which tenants choose.",
  });
}

export function functionArn(scope: IConstruct, name: string): string {
  return Stack.of(scope).formatArn({
    service: 'lambda',
    resource: 'function',
    resourceName: name,
    arnFormat: ArnFormat.COLON_RESOURCE_NAME,
  });
}
