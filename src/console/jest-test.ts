import { exportNames, stringLiteral, valueLiteral } from '../codegen/index.js';
import type { CompiledContract } from '../contract/compiled-contract.js';
import { formatTerm } from '../term/format.js';
import type { Term } from '../term/term.js';
import { forPeople } from '../term/typed-term.js';
import type { Dialogue, Entry } from '../transport/dialogue.js';

/** In characters. Past this the test ends, since a page may be left open for days. */
const LONGEST = 500_000;

/** Writes what a page's sessions say, in the order in which they say it, as a test on `bootUbf`. */
export class JestTest {
  private contract: CompiledContract | undefined;
  private body = '';
  private usesRxjs = false;
  private calls = 0;
  private held = '';
  private readonly states = new Map<number, string | undefined>();

  /** Metadata is mostly credentials, so the test takes it from the environment. */
  opened(session: number, contract: CompiledContract, metadata: readonly string[]): void {
    this.contract ??= contract;
    if (contract.name !== this.contract.name || this.states.has(session)) return;
    this.states.set(session, undefined);
    const members = metadata.map(
      (name) => `${stringLiteral(name)}: process.env.UBF_${name.toUpperCase().replace(/\W/g, '_')}`,
    );
    const options = members.length > 0 ? `{ metadata: { ${members.join(', ')} } }` : '';
    this.write(`const session${session} = await app.client.openSession(${options});`);
  }

  /** One session may hear an event before another hears the reply to the call that raised it. */
  async during(call: () => Promise<unknown>): Promise<void> {
    this.calls++;
    await call().finally(() => {
      if (--this.calls > 0) return;
      this.body += this.held;
      this.held = '';
    });
  }

  closed(session: number): void {
    if (this.states.delete(session)) this.write(`await session${session}.close();`);
  }

  /**
   * `asked` is the call under way, without its secrets, and `state` the one it was made in.
   * `isMasked`: what the client said has lost a part, though the rest may still fit its type.
   */
  record(
    session: number,
    entry: Entry,
    asked: Term | undefined,
    state: Dialogue['state'],
    isMasked: boolean,
  ): void {
    const { contract } = this;
    if (!contract || !this.states.has(session)) return;
    const who = `session${session}`;
    const leaveOut = (term: Term): void =>
      this.write(
        `// Left out, since it holds a secret or is no message of this state: ${formatTerm(forPeople(term))}`,
      );
    if (entry.type === 'event') {
      const { from, event, plain } = entry;
      const own = Object.values(contract.clientEvents).find(({ type }) => type.matches(event));
      if (from === 'server' && plain)
        this.write(
          `await expect(${who}).toReceiveEvent(${valueLiteral(plain.value)});`,
          this.calls > 0,
        );
      else if (from === 'client' && own && !isMasked)
        this.write(
          `${who}.emit(${stringLiteral(own.event)}, ${valueLiteral(own.type.toValue(event))});`,
        );
      else leaveOut(event);
    }
    if (asked === undefined || (entry.type !== 'reply' && entry.type !== 'breach')) return;

    const table = state === undefined ? undefined : contract.tables.get(state);
    const rule =
      table?.match(asked)[0] ??
      contract.rules.find(({ requestType }) => requestType.matches(asked));
    if (!rule || isMasked) return leaveOut(asked);
    const value = rule.requestType.toValue(asked);
    const isAmbiguous = contract.rules.some(
      ({ request, requestType }) =>
        request !== rule.request && requestType.toTerm(value, 0) !== undefined,
    );
    this.usesRxjs ||= isAmbiguous;
    const call = isAmbiguous
      ? `firstValueFrom(${who}.send(${stringLiteral(rule.request)}, ${valueLiteral(value)}))`
      : `${who}.call(${valueLiteral(value)})`;
    if (entry.type === 'breach')
      return this.write(`await expect(${call}).toBreakContract('${entry.breach.blame}');`);

    const { reply, plain } = entry;
    const status = rule.outcomes.find(({ type }) => type.matches(reply))?.status;
    if (status !== undefined)
      this.write(`await expect(${call}).rejects.toMatchObject({ status: ${status} });`);
    else if (plain) this.write(`expect(await ${call}).toEqual(${valueLiteral(plain.value)});`);
    else this.write(`await ${call};`);
    if (entry.state !== undefined && entry.state !== state)
      this.write(`expect(${who}).toBeInState(${stringLiteral(entry.state)});`);
  }

  /** Nothing, until a session has had a contract. */
  get source(): string | undefined {
    if (!this.contract) return undefined;
    const { constant } = exportNames(this.contract.name);
    return `// Recorded by the UBF console. Point the last two imports at your module and your contract, and
// put expect.any(String) or the like where a value differs from run to run.
import { bootUbf } from 'nestjs-ubf/testing';
${this.usesRxjs ? "import { firstValueFrom } from 'rxjs';\n" : ''}import { AppModule } from './app.module.js';
import { ${constant} as contract } from './${constant}.contract.js';

it('holds the recorded conversation', async () => {
  await using app = await bootUbf(AppModule, { contract });
${this.body}${this.body.length > LONGEST ? '  // The rest was too long to keep.\n' : ''}});
`;
  }

  private write(line: string, isHeld = false): void {
    if (this.body.length + this.held.length > LONGEST) return;
    this[isHeld ? 'held' : 'body'] += `  ${line}\n`;
  }
}
