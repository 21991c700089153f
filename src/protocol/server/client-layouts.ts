// The record layouts that clients have sent. Its invariants:
// - A digest means something only on the connection that gave it. Connections share by the text.
// - A connection keeps all that it was given, so a session never loses what it opened with.
// - Each text counts against the server's memory once, for as long as a connection has it.
import type { CompiledContract } from '../../contract/compiled-contract.js';
import { layoutsOf, NO_LAYOUTS, type FieldLayout, type Layouts } from '../../contract/layouts.js';
import { UbfError } from '../../term/error.js';
import { asBuffer, isBinary, type Term } from '../../term/term.js';
import { bytesToText } from '../../term/text.js';
import type { Host } from './host.js';
import { Translator } from './translator.js';

const MOST_LAYOUTS = 256;
const MOST_BYTES = 1024 * 1024;
const MOST_FIELDS = 1_000;
const LONGEST_DIGEST = 64;
/** The memory that each byte of a text takes, parsed and compiled. */
const BYTE_WEIGHT = 32;

interface Shared {
  readonly text: string;
  readonly records: Layouts['records'];
  readonly translators: Map<CompiledContract, Translator>;
  users: number;
}

const sharedByHost = new WeakMap<Host, Map<string, Shared>>();

/** What one connection has been given. */
export class ClientLayouts {
  private readonly byDigest = new Map<string, Shared>();
  private bytes = 0;

  constructor(private readonly host: Host) {}

  /** Whether the client must be asked for its layouts before it can enter this service. */
  lacks(service: string | undefined, digest: string | undefined): boolean {
    const contract = this.host.services.get(service!)?.contract;
    return differs(contract, digest) && digest !== NO_LAYOUTS && !this.byDigest.has(digest!);
  }

  /** Gives nothing where the client's layouts are the service's own. */
  translator(service: string, digest: string | undefined): Translator | undefined {
    const contract = this.host.services.get(service)?.contract;
    if (!differs(contract, digest)) return undefined;
    const { records, translators } = this.byDigest.get(digest!) ?? this.keep(NO_LAYOUTS, '[]');
    if (!translators.has(contract))
      translators.set(contract, new Translator(contract, records, this.host.limits));
    return translators.get(contract);
  }

  /** Throws if the body holds no layouts, or there is no room for them. */
  take(digest: string | undefined, body: Term): void {
    if (!digest || digest.length > LONGEST_DIGEST || !isBinary(body)) throw malformed();
    if (this.byDigest.has(digest)) return;
    const bytes = this.bytes + body.length;
    if (bytes > MOST_BYTES || this.byDigest.size >= MOST_LAYOUTS) {
      const message = `a connection may send ${MOST_LAYOUTS} sets of record layouts, of ${MOST_BYTES} bytes in all`;
      throw new UbfError('limit_exceeded', message);
    }
    this.keep(digest, bytesToText(asBuffer(body)));
    this.bytes = bytes;
  }

  /** The connection has closed. */
  release(): void {
    for (const shared of this.byDigest.values()) {
      if (--shared.users > 0) continue;
      sharedByHost.get(this.host)!.delete(shared.text);
      this.host.budget.used -= BYTE_WEIGHT * shared.text.length;
    }
    this.byDigest.clear();
  }

  private keep(digest: string, text: string): Shared {
    const { host } = this;
    if (!sharedByHost.has(host)) sharedByHost.set(host, new Map());
    const byText = sharedByHost.get(host)!;
    let shared = byText.get(text);
    if (!shared) {
      shared = { text, records: parseLayouts(text), translators: new Map(), users: 0 };
      const refusal = host.budget.take(BYTE_WEIGHT * text.length);
      if (refusal) {
        host.budget.used -= BYTE_WEIGHT * text.length;
        throw refusal;
      }
      byText.set(text, shared);
    }
    shared.users++;
    this.byDigest.set(digest, shared);
    return shared;
  }
}

function differs(
  contract: CompiledContract | undefined,
  digest: string | undefined,
): contract is CompiledContract {
  return contract !== undefined && digest !== undefined && digest !== layoutsOf(contract).digest;
}

function parseLayouts(text: string): Layouts['records'] {
  let records: unknown;
  try {
    records = JSON.parse(text);
  } catch {
    throw malformed();
  }
  const isField = (field: unknown): boolean => isNamed(field) && typeof field[1] === 'boolean';
  const isRecord = (record: unknown): record is [string, FieldLayout[]] =>
    isNamed(record) &&
    Array.isArray(record[1]) &&
    record[1].length <= MOST_FIELDS &&
    record[1].every(isField);
  if (!Array.isArray(records) || !records.every(isRecord)) throw malformed();
  return new Map(records);
}

function isNamed(pair: unknown): pair is [string, unknown] {
  return Array.isArray(pair) && pair.length === 2 && typeof pair[0] === 'string';
}

function malformed(): UbfError {
  const message = `the record layouts are malformed, or a record has over ${MOST_FIELDS} fields`;
  return new UbfError('protocol_violation', message);
}
