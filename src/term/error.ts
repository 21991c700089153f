/** The stable code of every error that this package raises. */
export type UbfErrorCode =
  | 'invalid_contract'
  | 'invalid_setup'
  | 'invalid_value'
  | 'malformed'
  | 'incomplete'
  | 'unencodable'
  | 'limit_exceeded'
  | 'client_broke_contract'
  | 'server_broke_contract'
  | 'refused'
  | 'declared_error'
  | 'protocol_violation'
  | 'connection_failed'
  | 'connection_lost'
  | 'session_lost'
  | 'stale_state'
  | 'closed'
  | 'timeout'
  | 'aborted';

/** What an error may say besides its code and its message. */
export interface UbfErrorOptions {
  cause?: unknown;
  /** Default: the usual one for the code. */
  status?: number;
  details?: unknown;
  mayHaveRun?: boolean;
}

const STATUSES: Partial<Record<UbfErrorCode, number>> = {
  invalid_value: 400,
  client_broke_contract: 400,
  refused: 403,
  stale_state: 409,
  limit_exceeded: 413,
  aborted: 499,
  protocol_violation: 502,
  connection_failed: 503,
  connection_lost: 503,
  session_lost: 503,
  closed: 503,
  timeout: 504,
};

const FAMILY: unique symbol = Symbol.for('nestjs-ubf.error');

/**
 * The base of every error that this package raises. `instanceof` holds for the whole family even
 * when the package is loaded twice, as it is under jest or with mixed module formats.
 */
export class UbfError extends Error {
  /** @internal Each class states its name, since a minifier changes the one that it is declared with. */
  static override readonly name: string = 'UbfError';
  /** As in HTTP: the handler's own where it gave one, and otherwise the usual one for the code. */
  readonly status: number;
  /** The payload of the handler's `RpcException`, or the body of its `HttpException` below 500. */
  declare readonly details: unknown;
  /** False if the call is known not to have reached its handler, so that it is safe to make again. */
  readonly mayHaveRun: boolean;

  constructor(
    readonly code: UbfErrorCode,
    message: string,
    options: UbfErrorOptions = {},
  ) {
    super(message, options);
    const { status = 0, details, mayHaveRun } = options;
    this.status = status >= 400 && status <= 599 ? status : (STATUSES[code] ?? 500);
    this.mayHaveRun = mayHaveRun ?? code === 'server_broke_contract';
    // A logger that prints an error's properties must not print what a peer sent.
    Object.defineProperty(this, 'details', { value: details, configurable: true });
    const family: string[] = [];
    for (let type: object = new.target; type !== Error; type = Reflect.getPrototypeOf(type)!) {
      family.push((type as typeof UbfError).name);
    }
    Object.defineProperty(this, FAMILY, { value: family });
    Object.defineProperty(this, 'name', { value: family[0], configurable: true, writable: true });
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return (value as { [FAMILY]?: string[] } | null)?.[FAMILY]?.includes(this.name) ?? false;
  }
}

/** Bytes that are not a message, or a term that a format cannot carry. */
export class UbfCodecError extends UbfError {
  /** @internal */
  static override readonly name: string = 'UbfCodecError';
  declare readonly code: 'malformed' | 'incomplete' | 'unencodable';

  constructor(code: UbfCodecError['code'], message: string, options?: { cause?: unknown }) {
    super(
      code,
      code === 'unencodable' ? `cannot encode: ${message}` : `${code} message: ${message}`,
      options,
    );
  }
}

/** Something passed a limit. `option` names the setting that raises it. */
export class UbfLimitError extends UbfError {
  /** @internal */
  static override readonly name: string = 'UbfLimitError';
  constructor(
    what: string,
    readonly option: string,
    readonly limit: number,
    readonly seen: number | bigint,
  ) {
    super('limit_exceeded', `${what}: ${seen} is over the limit of ${limit} (option ${option})`);
  }
}

/** Whatever was thrown, as an Error. */
export function asError(thrown: unknown): Error {
  return isError(thrown) ? thrown : new Error(String(thrown), { cause: thrown });
}

/** Whether a value is an Error of any realm. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || Object.prototype.toString.call(value) === '[object Error]';
}
