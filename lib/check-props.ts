import { Token } from 'aws-cdk-lib';
import { RetentionDays } from 'aws-cdk-lib/aws-logs';
import * as z from 'zod';
import { parseTarget } from '../control/platform/network/address-rule.ts';
import {
  CPU_SIZES,
  DEFAULT_IMAGE,
  DESKTOP_IMAGE,
  imageName,
  MEETINGS_IMAGE,
  memorySizesFor,
  taskSize,
} from '../protocol/task-size.ts';
import { validate } from '../protocol/validation.ts';
import { DEFAULT_TASKS } from './gateway.ts';
import type { SandgateProps } from './props.ts';
import { PUBLIC_RANGES } from './public-ranges.ts';

const RULES_IN_A_GROUP = 60;
const MAX_EGRESS_RULES = RULES_IN_A_GROUP - PUBLIC_RANGES.length;

/** Each one's ARN is among a function's variables, which Lambda limits to 4 KB. */
const MAX_IMAGES = 10;

/** They are among those variables too. */
const MAX_HOSTS = 10;

/** Tells a CDK object by a member, since the class may come from another copy of the library. */
function having(member: string, name: string): z.ZodType {
  return z.custom((value) => member in Object(value), `must be ${name}`);
}

function isOrigin(text: string): boolean {
  return text === '*' || Token.isUnresolved(text) || (URL.canParse(text) && new URL(text).origin === text);
}

function isEmail(text: string): boolean {
  return Token.isUnresolved(text) || z.regexes.html5Email.test(text);
}

function isWithin(name: string, zone: string): boolean {
  return Token.isUnresolved(name) || Token.isUnresolved(zone) || `.${name}`.endsWith(`.${zone.replace(/\.$/, '')}`);
}

const duration = having('toSeconds', 'a Duration').refine(
  (value) => Object(value).toSeconds?.({ integral: false }) > 0,
  'must be longer than zero',
);

const domain = z
  .strictObject({
    name: z.string().refine((name) => Token.isUnresolved(name) || /^([a-z\d-]+\.)+[a-z\d-]+$/.test(name), {
      error: 'must be a host name in lower case, such as sandboxes.example.com',
    }),
    certificate: having('certificateArn', 'a certificate').optional(),
    hostedZone: having('zoneName', 'a hosted zone').optional(),
  })
  .refine((given) => given.certificate || given.hostedZone, 'needs a certificate or a hostedZone')
  .refine((given) => !given.hostedZone || isWithin(given.name, String(Object(given.hostedZone).zoneName)), {
    error: 'must be within the hosted zone',
    path: ['name'],
  });

const gateway = z
  .strictObject({
    domain,
    previewDomain: domain,
    minTasks: z.int().positive().optional(),
    maxTasks: z.int().positive().optional(),
  })
  .refine(({ minTasks = DEFAULT_TASKS.min, maxTasks = minTasks }) => maxTasks >= minTasks, {
    error: `must be no less than minTasks, which is ${DEFAULT_TASKS.min} by default`,
    path: ['maxTasks'],
  });

/** A page could set cookies for any domain that its own lies within. */
function overlap(one?: { name: string }, other?: { name: string }): boolean {
  if (!one || !other || Token.isUnresolved(one.name) || Token.isUnresolved(other.name)) return false;
  return isWithin(one.name, other.name) || isWithin(other.name, one.name);
}

const egressRule = z.strictObject({
  peer: having('toEgressRuleConfig', "a peer, such as Peer.ipv4('10.0.5.0/24')"),
  port: having('toRuleJson', 'a port, such as Port.tcp(443)').optional(),
});

const images = z.record(z.string(), z.string().min(1)).superRefine((given, context) => {
  const names = Object.keys(given);
  if (names.length > MAX_IMAGES) context.addIssue(`must be no more than ${MAX_IMAGES} images`);
  for (const name of names) {
    const fault =
      name === DEFAULT_IMAGE
        ? 'is taken: set that image with imageFolder'
        : imageName.safeParse(name).error?.issues[0]?.message;
    if (fault) context.addIssue(`has the name "${name}", which ${fault}`);
  }
});

const fields = {
  vpc: having('selectSubnets', 'a VPC'),
  vpcSubnets: z.looseObject({}),
  allowEgressTo: z.array(egressRule).max(MAX_EGRESS_RULES, `must be no more than ${MAX_EGRESS_RULES} rules`),
  allowHosts: z
    .array(
      z.string().refine((text) => parseTarget(text) !== undefined, 'must be HOST:PORT, such as hooks.internal:8443'),
    )
    .max(MAX_HOSTS, `must be no more than ${MAX_HOSTS} hosts`),
  cpu: z.literal(CPU_SIZES),
  memoryMiB: z.int().positive(),
  diskGiB: z.int().min(20).max(200),
  architecture: z.enum(['x86_64', 'arm64']),
  imageFolder: z.string().min(1),
  images,
  desktop: z.boolean(),
  bedrock: z.boolean(),
  meetings: z.boolean(),
  corsOrigins: z.array(
    z.string().refine(isOrigin, 'must be an origin with no path, such as https://example.com, or *'),
  ),
  domain,
  gateway,
  enableExperimentalRPC: z.boolean(),
  warmPool: z.int().nonnegative(),
  maxRunningSandboxes: z.int().positive(),
  requestsPerSecond: z.int().positive(),
  retention: duration,
  activityRetention: duration,
  maxUnsavedTime: duration,
  reservedConcurrency: z.int().positive(),
  logRetention: z.enum(RetentionDays),
  alarmTopic: having('topicArn', 'an SNS topic'),
  alarmEmail: z.string().refine(isEmail, 'must be one email address'),
} satisfies Record<keyof SandgateProps, z.ZodType>;

const schema = z
  .strictObject(fields)
  .partial()
  .refine((props) => props.vpc || !props.vpcSubnets, { error: 'needs vpc', path: ['vpcSubnets'] })
  .refine((props) => !props.desktop || !props.images?.[DESKTOP_IMAGE], {
    error: `adds an image named ${DESKTOP_IMAGE}, and images has one too`,
    path: ['desktop'],
  })
  .refine((props) => !props.meetings || !props.images?.[MEETINGS_IMAGE], {
    error: `adds an image named ${MEETINGS_IMAGE}, and images has one too`,
    path: ['meetings'],
  })
  .refine(({ domain, gateway }) => !domain || domain.name !== gateway?.domain.name, {
    error: 'must differ from domain, which names the HTTP API',
    path: ['gateway', 'domain', 'name'],
  })
  .refine(({ domain, gateway }) => ![domain, gateway?.domain].some((api) => overlap(api, gateway?.previewDomain)), {
    error: "must be apart from the API's domain, neither within it nor around it: previews run untrusted pages",
    path: ['gateway', 'previewDomain', 'name'],
  });

/** Fails the synth, naming the prop, where a deployment would fail later or misbehave. */
export function checkProps(props: SandgateProps): void {
  validate(schema, props, 'the props of Sandgate');
  const { cpu, memoryMiB } = taskSize(props);
  const sizes = memorySizesFor(cpu);
  if (!sizes.includes(memoryMiB)) {
    throw new Error(`memoryMiB (${memoryMiB}) does not go with cpu ${cpu}, for which Fargate has ${sizes.join(', ')}.`);
  }
}
