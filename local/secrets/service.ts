import { randomBytes } from 'node:crypto';
import { readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import type { AwsService } from '../aws/endpoint.ts';
import { jsonService, operation } from '../aws/json-service.ts';
import { AwsError, arn } from '../aws/service.ts';
import { hasErrno } from '../host/listen.ts';

/** Random text, made on first use and kept in a file. */
export class Secret {
  readonly name: string;
  readonly arn: string;
  readonly #path: string;
  value = '';

  private constructor(folder: string, name: string) {
    this.name = name;
    this.arn = arn('secretsmanager', `secret:${name}`);
    this.#path = join(folder, name);
  }

  static async open(folder: string, name: string): Promise<Secret> {
    const secret = new Secret(folder, name);
    try {
      secret.value = (await readFile(secret.#path, 'utf8')).trim();
    } catch (error) {
      if (!hasErrno(error, 'ENOENT')) throw error;
    }
    if (!secret.value) await secret.renew();
    return secret;
  }

  async renew(): Promise<void> {
    const value = randomBytes(24).toString('hex');
    await writeFile(`${this.#path}.partial`, value, { mode: 0o600, flush: true });
    await rename(`${this.#path}.partial`, this.#path);
    this.value = value;
  }
}

export function secretsService(secrets: Secret[]): AwsService {
  const GetSecretValue = operation(z.strictObject({ SecretId: z.string() }), ({ SecretId }) => {
    const secret = secrets.find((each) => each.arn === SecretId || each.name === SecretId);
    if (!secret)
      throw new AwsError(400, 'ResourceNotFoundException', "Secrets Manager can't find the specified secret.");
    return { ARN: secret.arn, Name: secret.name, SecretString: secret.value };
  });
  return jsonService({
    name: 'secretsmanager',
    operations: { GetSecretValue },
    resourceOf: ({ SecretId }) => ({ secret: SecretId }),
  });
}
