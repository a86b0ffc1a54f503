import { basename } from 'node:path';
import type { SettingsInput } from '../../control/platform/settings.ts';
import { ACCOUNT, arn, REGION } from '../../local/aws/service.ts';

export const EXECUTION_ROLE = `arn:aws:iam::${ACCOUNT}:role/execution`;
export const SOCKET_API_ID = 'a1b2c3';

/** What CloudFormation would make of `value`, had it created the resources that `settings` name. */
export function resolve(value: unknown, settings: SettingsInput) {
  const known = {
    'AWS::Partition': 'aws',
    'AWS::Region': REGION,
    'AWS::AccountId': ACCOUNT,
    'AWS::URLSuffix': 'invalid',
    NetworkVpcPrivateSubnet1Subnet: 'subnet-1',
    NetworkVpcPrivateSubnet2Subnet: 'subnet-2',
    'NetworkSandboxes.GroupId': 'sg-1',
    StorageTable: settings.tableName,
    'StorageTable.Arn': arn('dynamodb', `table/${settings.tableName}`),
    StorageBucket: settings.bucketName,
    'StorageBucket.Arn': `arn:aws:s3:::${settings.bucketName}`,
    StorageSigningSecret: settings.signingSecretArn,
    StorageAdminKey: settings.adminKeySecretArn,
    TasksCluster: basename(settings.clusterArn),
    'TasksCluster.Arn': settings.clusterArn,
    TasksDefinition: settings.taskDefinitionArn,
    'TasksDefinitionExecutionRole.Arn': EXECUTION_ROLE,
    JobsQueue: settings.queueUrl,
    'JobsQueue.Arn': arn('sqs', basename(settings.queueUrl)),
    SocketsApi: SOCKET_API_ID,
  };
  const lookUp = (logicalId: string, ...attribute: string[]) => {
    const name = [logicalId.replace(/^Sandgate|[0-9A-F]{8}$/g, ''), ...attribute].join('.');
    if (!(name in known)) throw new Error(`Nothing stands in for ${name}.`);
    return known[name];
  };
  return JSON.parse(JSON.stringify(value), (_, node) => {
    if (node?.Ref) return lookUp(node.Ref);
    if (node?.['Fn::GetAtt']) return lookUp(...node['Fn::GetAtt']);
    if (node?.['Fn::Join']) return node['Fn::Join'][1].join(node['Fn::Join'][0]);
    return node;
  });
}
