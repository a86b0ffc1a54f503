import { setTimeout } from 'node:timers/promises';
import { ARCHIVE_PART_BYTES } from '../../../protocol/archives.ts';
import type { UploadGrant } from '../../../protocol/daemon-control.ts';
import type * as S3 from '../aws/s3.ts';
import type { Service } from '../aws/service.ts';
import { isNamed, unlessNamed } from '../aws-errors.ts';

export const GRANT_SECONDS = 900;

/** A signature dies with the role session that made it, which may be this close. */
const LINK_SECONDS = 300;

const KEYS_PER_DELETE = 1000;

/** A sandbox may give an upload such a name. XML cannot hold it, so S3 would refuse the whole batch. */
const UNFIT_FOR_XML = /[\p{Control}\p{Noncharacter_Code_Point}]/u;

export class Bucket {
  readonly #s3: Service<typeof S3>;
  readonly #name: string;

  constructor(s3: Service<typeof S3>, name: string) {
    this.#s3 = s3;
    this.#name = name;
  }

  async read(key: string): Promise<string | undefined> {
    return (await this.readBytes(key))?.toString();
  }

  async readBytes(key: string): Promise<Buffer | undefined> {
    const { client, GetObjectCommand } = await this.#s3();
    const found = await unlessNamed('NoSuchKey', client.send(new GetObjectCommand({ Bucket: this.#name, Key: key })));
    return found?.Body && Buffer.from(await found.Body.transformToByteArray());
  }

  async write(key: string, body: string | Buffer): Promise<void> {
    const { client, PutObjectCommand } = await this.#s3();
    await client.send(new PutObjectCommand({ Bucket: this.#name, Key: key, Body: body }));
  }

  /** False if the object was there already. */
  async writeOnce(key: string, body: string, triesLeft = 5): Promise<boolean> {
    const { client, PutObjectCommand } = await this.#s3();
    try {
      await client.send(new PutObjectCommand({ Bucket: this.#name, Key: key, Body: body, IfNoneMatch: '*' }));
      return true;
    } catch (error) {
      if (isNamed(error, 'PreconditionFailed')) return false;
      // Another write of the key is under way.
      if (triesLeft === 0 || !isNamed(error, 'ConditionalRequestConflict')) throw error;
      await setTimeout(100);
      return this.writeOnce(key, body, triesLeft - 1);
    }
  }

  /** In order. */
  async list(prefix: string): Promise<string[]> {
    const { client, paginateListObjectsV2 } = await this.#s3();
    const keys: string[] = [];
    for await (const page of paginateListObjectsV2({ client }, { Bucket: this.#name, Prefix: prefix })) {
      keys.push(...(page.Contents ?? []).map((object) => String(object.Key)));
    }
    return keys;
  }

  /** False if there is no such object. */
  async copy(from: string, to: string): Promise<boolean> {
    const { client, CopyObjectCommand } = await this.#s3();
    // The client encodes a key, but not this header.
    const CopySource = `${this.#name}/${from.split('/').map(encodeURIComponent).join('/')}`;
    const command = new CopyObjectCommand({ Bucket: this.#name, Key: to, CopySource });
    return (await unlessNamed('NoSuchKey', client.send(command))) !== undefined;
  }

  async delete(keys: string[]): Promise<void> {
    const { client, DeleteObjectCommand, DeleteObjectsCommand } = await this.#s3();
    const batched = keys.filter((key) => !UNFIT_FOR_XML.test(key));
    for (const Key of keys.filter((key) => UNFIT_FOR_XML.test(key)))
      await client.send(new DeleteObjectCommand({ Bucket: this.#name, Key }));
    for (let start = 0; start < batched.length; start += KEYS_PER_DELETE) {
      const Objects = batched.slice(start, start + KEYS_PER_DELETE).map((Key) => ({ Key }));
      const command = new DeleteObjectsCommand({ Bucket: this.#name, Delete: { Objects, Quiet: true } });
      // S3 answers 200 even when some of the keys failed.
      const failure = (await client.send(command)).Errors?.[0];
      if (failure) throw new Error(`S3 did not delete ${failure.Key}: ${failure.Code}`);
    }
  }

  async empty(prefix: string): Promise<void> {
    await this.delete(await this.list(prefix));
  }

  /** S3 answers it with these headers. */
  async downloadLink(key: string, headers?: Record<'content-type' | 'content-disposition', string>): Promise<string> {
    const { client, GetObjectCommand, getSignedUrl } = await this.#s3();
    const command = new GetObjectCommand({
      Bucket: this.#name,
      Key: key,
      ResponseContentType: headers?.['content-type'],
      ResponseContentDisposition: headers?.['content-disposition'],
    });
    return getSignedUrl(client, command, { expiresIn: LINK_SECONDS });
  }

  /** What every link begins with. */
  async address(): Promise<string> {
    const key = 'key';
    const { origin, pathname } = new URL(await this.downloadLink(key));
    return origin + pathname.slice(0, -key.length);
  }

  /** With `bytes`, S3 refuses a body of any other length. */
  async uploadLink(key: string, bytes?: number): Promise<string> {
    const { client, PutObjectCommand, getSignedUrl } = await this.#s3();
    const command = new PutObjectCommand({ Bucket: this.#name, Key: key, ContentLength: bytes });
    return getSignedUrl(client, command, { expiresIn: LINK_SECONDS });
  }

  /** Lets its holder write the objects of archives under `prefix`, and nothing else. */
  async grant(prefix: string): Promise<UploadGrant> {
    const { client, createPresignedPost } = await this.#s3();
    const { url, fields } = await createPresignedPost(client, {
      Bucket: this.#name,
      // This ending makes the policy say "the key starts with the prefix".
      Key: `${prefix}\${filename}`,
      Conditions: [['content-length-range', 1, ARCHIVE_PART_BYTES]],
      Expires: GRANT_SECONDS,
    });
    return { url, fields, prefix };
  }
}
