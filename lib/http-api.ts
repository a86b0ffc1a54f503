import { Duration } from 'aws-cdk-lib';
import { AccessLogFormat } from 'aws-cdk-lib/aws-apigateway';
import * as apigateway from 'aws-cdk-lib/aws-apigatewayv2';
import { HttpLambdaIntegration } from 'aws-cdk-lib/aws-apigatewayv2-integrations';
import { ApiGatewayv2DomainProperties } from 'aws-cdk-lib/aws-route53-targets';
import { Construct } from 'constructs';
import { acknowledge } from './acknowledge.ts';
import type { Chat } from './chat.ts';
import type { ControlPlane } from './control-plane.ts';
import { certificateFor, pointDomain } from './domains.ts';
import { ControlFunctions } from './functions.ts';
import { createLogGroup } from './logs.ts';
import type { SandgateDomain } from './props.ts';

/** It has no query, where a ticket may be. */
const ACCESS_LOG = {
  requestId: '$context.requestId',
  time: '$context.requestTime',
  ip: '$context.identity.sourceIp',
  method: '$context.httpMethod',
  path: '$context.path',
  status: '$context.status',
  latencyMs: '$context.responseLatency',
  error: '$context.integrationErrorMessage',
};

/** The serverless door. It sets no CORS of its own, since API Gateway would then drop the function's headers. */
export class HttpApi extends Construct {
  readonly url: string;
  readonly api: apigateway.HttpApi;

  constructor(scope: Construct, id: string, plane: ControlPlane, chat: Chat) {
    super(scope, id);
    const { domain, reservedConcurrency } = plane.props;
    const functions = new ControlFunctions(this, 'Handler', plane, 'api');
    chat.serve(functions);
    const handler = functions.add('Function', {
      description: 'Sandgate: serves the HTTP API',
      timeout: Duration.seconds(29),
      memorySize: 1024,
      reservedConcurrentExecutions: reservedConcurrency,
    });
    const api = new apigateway.HttpApi(this, 'Api', {
      apiName: this.node.path.replaceAll('/', '-'),
      defaultIntegration: new HttpLambdaIntegration('Integration', handler),
      createDefaultStage: false,
    });
    acknowledge(api, { APIG4: 'The function checks the key of each request.' });
    new apigateway.HttpStage(this, 'Stage', {
      httpApi: api,
      autoDeploy: true,
      domainMapping: domain && { domainName: this.createDomain(domain) },
      accessLogSettings: {
        destination: new apigateway.LogGroupLogDestination(createLogGroup(this, 'AccessLogs', plane.props)),
        format: AccessLogFormat.custom(JSON.stringify(ACCESS_LOG)),
      },
    });
    this.api = api;
    this.url = domain ? `https://${domain.name}` : api.apiEndpoint;
  }

  private createDomain(domain: SandgateDomain): apigateway.DomainName {
    const created = new apigateway.DomainName(this, 'Domain', {
      domainName: domain.name,
      certificate: certificateFor(this, domain),
    });
    const alias = new ApiGatewayv2DomainProperties(created.regionalDomainName, created.regionalHostedZoneId);
    pointDomain(this, domain, alias, created.regionalDomainName);
    return created;
  }
}
