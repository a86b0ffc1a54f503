import { Duration, RemovalPolicy } from 'aws-cdk-lib';
import * as dynamodb from 'aws-cdk-lib/aws-dynamodb';
import * as s3 from 'aws-cdk-lib/aws-s3';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import { EXPIRY_RULES } from '../control/platform/bucket/layout.ts';
import { TABLE } from '../control/platform/table/definition.ts';
import { acknowledge } from './acknowledge.ts';

const { STRING, NUMBER } = dynamodb.AttributeType;

/** All that outlives the stack. A change to an id here would give a deployment a new, empty resource. */
export class Storage extends Construct {
  readonly table: dynamodb.Table;
  readonly bucket: s3.Bucket;
  readonly signingSecret: Secret;
  readonly adminKeySecret: Secret;

  constructor(scope: Construct, id: string) {
    super(scope, id);
    this.table = new dynamodb.Table(this, 'Table', {
      partitionKey: { name: TABLE.partitionKey, type: STRING },
      sortKey: { name: TABLE.sortKey, type: STRING },
      timeToLiveAttribute: TABLE.ttlAttribute,
      billingMode: dynamodb.BillingMode.PAY_PER_REQUEST,
      encryption: dynamodb.TableEncryption.AWS_MANAGED,
      pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
      removalPolicy: RemovalPolicy.RETAIN,
    });
    this.table.addGlobalSecondaryIndex({
      indexName: TABLE.dueIndex.name,
      partitionKey: { name: TABLE.dueIndex.partitionKey, type: STRING },
      sortKey: { name: TABLE.dueIndex.sortKey, type: NUMBER },
      projectionType: dynamodb.ProjectionType.KEYS_ONLY,
    });

    this.bucket = new s3.Bucket(this, 'Bucket', {
      encryption: s3.BucketEncryption.S3_MANAGED,
      blockPublicAccess: s3.BlockPublicAccess.BLOCK_ALL,
      enforceSSL: true,
      lifecycleRules: EXPIRY_RULES.map(({ prefix, days }) => ({ prefix, expiration: Duration.days(days) })),
      // A link's signature is what admits a request. A list of origins could not work: a browser that follows the
      // API's redirect to S3 sends the origin "null".
      cors: [
        {
          allowedOrigins: ['*'],
          allowedMethods: [s3.HttpMethods.GET, s3.HttpMethods.PUT],
          allowedHeaders: ['*'],
          maxAge: 3600,
        },
      ],
      removalPolicy: RemovalPolicy.RETAIN,
    });
    acknowledge(this.bucket, { S1: 'Only the control plane and its signed links reach the bucket, and the API logs.' });

    this.signingSecret = this.createSecret('SigningSecret', 'Sandgate derives daemon tokens and tickets from this');
    acknowledge(this.signingSecret, { SMG4: 'A new value would lock the control plane out of every running task.' });
    this.adminKeySecret = this.createSecret('AdminKey', 'The first admin key of Sandgate');
    acknowledge(this.adminKeySecret, { SMG4: 'People hold this key. They make and revoke others through the API.' });
  }

  private createSecret(id: string, description: string): Secret {
    return new Secret(this, id, {
      description,
      generateSecretString: { excludePunctuation: true, passwordLength: 48 },
      removalPolicy: RemovalPolicy.RETAIN,
    });
  }
}
