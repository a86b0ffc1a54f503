import { basename } from 'node:path';
import type { SettingsInput } from '../../control/platform/settings.ts';
import { arn, type Call } from '../../local/aws/service.ts';
import { gatewayProp } from './every-prop.ts';
import { EXECUTION_ROLE, resolve, SOCKET_API_ID } from './resolve.ts';
import { newStack, synthesize } from './synth.ts';

/** One action on one resource: what a statement of a policy is a list of. */
export interface Grant {
  action: string;
  resource: string;
  conditions: Record<string, Record<string, string>>;
}

/** What IAM is asked about a call. */
export interface Question {
  action: string;
  resource: string;
  context?: Record<string, string>;
}

const ROLES = {
  api: 'HttpHandler',
  jobs: 'JobsWorker',
  stream: 'SocketsStream',
  pump: 'SocketsPump',
  gateway: 'GatewayDefinitionTask',
};

/** The grants of each control-plane role in the template, as if it had made the resources of `settings`. */
export function synthesizedGrants(settings: SettingsInput, props = {}): Record<string, Grant[]> {
  const { resources } = synthesize(newStack((stack) => ({ gateway: gatewayProp(stack), meetings: true, ...props })));
  // These names are literals, so that no reference leads to them.
  const family = resources('AWS::ECS::TaskDefinition')[0].Properties.Family;
  const meetingsFamily = resources('AWS::ECS::TaskDefinition', 'Imagemeetings')[0].Properties.Family;
  const pump = resources('AWS::Lambda::Function', 'Pump')[0].Properties.FunctionName;
  const chat = resources('AWS::Lambda::Function', 'Chat')[0].Properties.FunctionName;
  const localName = (resource: string) =>
    resource
      .replace(family, basename(settings.taskDefinitionArn).split(':')[0])
      .replace(meetingsFamily, 'sandgate-meetings')
      .replace(pump, settings.pumpFunctionName ?? pump)
      .replace(chat, settings.chatFunctionName ?? chat);

  const grantsOf = (part: string) =>
    resolve(resources('AWS::IAM::Policy', `${part}Role`)[0].Properties.PolicyDocument.Statement, settings)
      .filter(({ Effect }) => Effect === 'Allow')
      .flatMap(({ Action, Resource, Condition = {} }) =>
        [Action]
          .flat()
          .flatMap((action) =>
            [Resource].flat().map((each) => ({ action, resource: localName(each), conditions: Condition })),
          ),
      );
  return Object.fromEntries(Object.entries(ROLES).map(([role, part]) => [role, grantsOf(part)]));
}

export function matches(pattern: string, text: string) {
  return new RegExp(`^${pattern.replace(/[^\w*]/g, '\\$&').replaceAll('*', '.*')}$`, 's').test(text);
}

export function allows(grant: Grant, { action, resource, context = {} }: Question) {
  const holds = Object.entries(grant.conditions).every(([operator, wanted]) => {
    if (!['ArnEquals', 'StringEquals'].includes(operator)) throw new Error(`Teach this test the operator ${operator}.`);
    return Object.entries(wanted).every(([key, value]) => context[key] === value);
  });
  return holds && matches(grant.action, action) && matches(grant.resource, resource);
}

/** Everything that AWS would check before it served `call`. */
export function questionsOf({ service, operation, resource, input }: Call): Question[] {
  const action = `${service}:${operation}`;
  const object = (verb: string, key: unknown) => ({
    action: `s3:${verb}Object`,
    resource: `arn:aws:s3:::${resource.bucket}/${key}`,
  });
  const listBucket = { action: 's3:ListBucket', resource: `arn:aws:s3:::${resource.bucket}` };
  const context = { 'ecs:cluster': resource.cluster };

  switch (action) {
    case 's3:GetObject':
    case 's3:HeadObject':
      return [object('Get', resource.key)];
    case 's3:PutObject':
    case 's3:PostObject':
      return [object('Put', resource.key)];
    case 's3:CopyObject':
      return [object('Get', input.sourceKey), object('Put', resource.key)];
    case 's3:DeleteObject':
      return [object('Delete', resource.key)];
    case 's3:DeleteObjects':
      return input.keys.map((key) => object('Delete', key));
    case 's3:ListObjectsV2':
      return [listBucket];
    case 'ecs:RunTask':
      return [
        { action, resource: resource.taskDefinition, context },
        {
          action: 'iam:PassRole',
          resource: EXECUTION_ROLE,
          context: { 'iam:PassedToService': 'ecs-tasks.amazonaws.com' },
        },
      ];
    case 'ecs:DescribeTasks':
    case 'ecs:StopTask':
      return (input.tasks ?? [input.task]).map((task) => ({ action, resource: task, context }));
    case 'ecs:ListTasks':
      return [{ action, resource: arn('ecs', `container-instance/${basename(resource.cluster)}/*`), context }];
    case 'sqs:SendMessage':
    case 'sqs:SendMessageBatch':
      return [{ action: 'sqs:SendMessage', resource: arn('sqs', basename(resource.queue)) }];
    case 'secretsmanager:GetSecretValue':
      return [{ action, resource: resource.secret }];
    case 'lambda:Invoke':
      return [{ action: 'lambda:InvokeFunction', resource: arn('lambda', `function:${resource.function}`) }];
  }
  if (service === 'dynamodb') {
    return [
      {
        action,
        resource: arn('dynamodb', `table/${resource.table}${resource.index ? `/index/${resource.index}` : ''}`),
      },
    ];
  }
  const method = { PostToConnection: 'POST', GetConnection: 'GET', DeleteConnection: 'DELETE' }[operation];
  if (!method) throw new Error(`Teach this test what ${action} needs.`);
  return [
    {
      action: 'execute-api:ManageConnections',
      resource: arn('execute-api', `${SOCKET_API_ID}/v1/${method}/@connections/{connectionId}`),
    },
  ];
}
