import { type ErrorCode, SandboxError } from '../../../protocol/errors.ts';
import { redactorOf } from '../../tenants/secrets/redact.ts';
import type { Provider } from './providers.ts';

const SHOWN_CHARACTERS = 300;

const TOO_LONG =
  /context[ _](length|window|size)|(prompt|input) is too long|input token count.*exceeds|too many (input )?tokens\b(?!, please wait)|request_too_large/i;
const BAD_KEY = /API[_ ]key[_ ](invalid|not valid|expired)|authentication_error|invalid_api_key/i;
const THROTTLED = /rate[_ ]limit|throttl|too many (requests|tokens)|resource_exhausted|insufficient_quota/i;
const NO_MODEL = /model identifier is invalid|not a valid model|model_not_found/i;
const BROKEN = /\baborted\b|ECONNRESET|socket hang up|Incomplete .* frame|without a finish reason|premature close/i;

/** What the libraries throw, or what a provider sends as an error in its stream. */
interface ProviderError {
  message?: unknown;
  statusCode?: unknown;
  code?: unknown;
  type?: unknown;
  responseBody?: unknown;
  responseHeaders?: Record<string, string>;
  cause?: unknown;
  error?: unknown;
}

function causesOf(error: unknown): ProviderError[] {
  const causes: ProviderError[] = [];
  for (let each = error; each && causes.length < 8; each = causes.at(-1)?.cause ?? causes.at(-1)?.error)
    causes.push(typeof each === 'object' ? each : { message: each });
  return causes;
}

function retryAfterMsOf({ responseHeaders }: ProviderError): number | undefined {
  const text = responseHeaders?.['retry-after'] ?? '';
  const ms = /^[\d.]+$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now();
  return ms >= 0 ? Math.ceil(ms) : undefined;
}

export function providerFault(
  code: ErrorCode,
  { name }: Provider,
  fault: string,
  suggestion?: string,
  context: object = {},
): SandboxError {
  return new SandboxError(code, `${name} ${fault}.`, { context: { provider: name, ...context }, suggestion });
}

/** Names a failure. It keeps no cause, since the libraries' errors hold the whole request. */
export function nameFault(provider: Provider, error: unknown): SandboxError {
  const causes = causesOf(error);
  const ours = causes.find((each) => each instanceof SandboxError);
  if (ours?.code === 'VALIDATION_FAILED')
    return providerFault(
      'PROVIDER_FAILED',
      provider,
      `was not called: its ${ours.message.slice(0, -1)}`,
      ours.suggestion,
    );
  if (ours) return ours;

  const [first = {}] = causes;
  const status = [first.statusCode, first.code].find((each) => typeof each === 'number') ?? 200;
  const all = causes.flatMap(({ message, code, type, responseBody }) => [message, code, type, responseBody]);
  const text = all.map((each) => String(each ?? '').slice(0, 4096)).join(' ');
  const words = (status >= 400 ? causes : causes.toReversed()).map(({ message }) => message).find(Boolean) ?? '';
  const safe = redactorOf([provider.key ?? ''])(String(words).slice(0, 65_536));
  const said = [
    status >= 400 && `HTTP ${status}`,
    safe
      .replace(/[\s\p{Cc}]+/gu, ' ')
      .slice(0, SHOWN_CHARACTERS)
      .replace(/[. ]+$/, ''),
  ];
  const fault = (code: ErrorCode, what: string, suggestion?: string, context: object = {}): SandboxError =>
    providerFault(
      code,
      provider,
      `${what} (${said.filter(Boolean).join(': ') || 'it gave no reason'})`,
      suggestion,
      context,
    );

  if (status === 401 || BAD_KEY.test(text) || (status === 403 && provider.kind !== 'openrouter')) {
    if (!provider.key) return fault('PROVIDER_KEY_REJECTED', 'refused access', accessRemedy(provider));
    // Some providers quote a part of the key.
    const remedy = `An admin replaces it with \`sandgate secrets set ${provider.secret}\`.`;
    if (status === 403)
      return fault('PROVIDER_KEY_REJECTED', `refused access to the key in ${provider.secret}`, remedy);
    return providerFault('PROVIDER_KEY_REJECTED', provider, `rejected the key in ${provider.secret}`, remedy);
  }
  if (status === 429 || (status === 200 && THROTTLED.test(text)))
    return fault('PROVIDER_RATE_LIMITED', 'is limiting requests', 'Try again later.', {
      retryAfterMs: retryAfterMsOf(first),
    });
  if (status === 413 || (status < 500 && TOO_LONG.test(text)))
    return fault(
      'CONTEXT_WINDOW_EXCEEDED',
      'found the prompt too long',
      'Shorten it, or choose a model with a larger window.',
    );
  if (status === 404 || NO_MODEL.test(text))
    return fault('MODEL_NOT_FOUND', 'does not have the model', "Check the model's id, and the provider's URL.");
  if (status >= 400 && status < 500 && status !== 402 && status !== 408)
    return fault('PROVIDER_REFUSED', 'refused the request');
  if (status === 200 && BROKEN.test(text)) return cutShort(provider);
  return fault('PROVIDER_FAILED', 'failed');
}

function accessRemedy({ name, kind }: Provider): string {
  if (kind === 'bedrock')
    return "Check that the account has access to the model, and that no policy denies it to the deployment's roles.";
  return `Store its key as a secret, and name that with \`sandgate models provider ${name} --secret NAME\`.`;
}

export function cutShort(provider: Provider): SandboxError {
  return providerFault('PROVIDER_CUT', provider, 'broke off before its reply was complete', 'Send the message again.');
}

/** Gives up on `work` after `ms`, and aborts `stop` so that its request ends. It gives up at any other abort too. */
export function within<Value>(
  work: PromiseLike<Value>,
  ms: number,
  stop: AbortController,
  late: () => SandboxError,
): Promise<Value> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => stop.abort(late()), ms);
    const end = (): void => {
      clearTimeout(timer);
      stop.signal.removeEventListener('abort', abort);
    };
    const abort = (): void => {
      end();
      reject(stop.signal.reason);
    };
    work.then(resolve, reject).then(end);
    if (stop.signal.aborted) abort();
    else stop.signal.addEventListener('abort', abort);
  });
}
