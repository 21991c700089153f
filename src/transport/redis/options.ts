import { UbfError } from '../../term/error.js';
import { must, object, wholeNumber, type OptionCheck } from '../../term/options.js';

export const redisName: OptionCheck = must(
  'a name',
  (value) => typeof value === 'string' && value !== '',
);

/** A failed check would show the value, and so the password. {@link checkAddress} does not. */
export const CONNECTION_CHECKS: Readonly<Record<'url' | 'connection' | 'timeout', OptionCheck>> = {
  url: () => undefined,
  connection: () => undefined,
  timeout: wholeNumber(1, 3_600_000),
};

export function checkAddress(user: string, url: unknown, connection: unknown): void {
  const fault = addressFault(url, connection);
  if (fault) throw new UbfError('invalid_setup', `${user}: ${fault}`);
}

function addressFault(url: unknown, connection: unknown): string | undefined {
  if (url === undefined && connection === undefined) return "give a 'url' or a 'connection'";
  if (connection !== undefined && object(connection)) return "'connection' must be an object";
  const isUrl = typeof url === 'string' && /^rediss?:\/\/./.test(url) && URL.canParse(url);
  return url === undefined || isUrl
    ? undefined
    : "'url' must be a string that holds a URL, and starts with redis:// or rediss://";
}
