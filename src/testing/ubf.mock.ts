import type { Contract, ContractTypes } from '../contract/contract.js';
import type { UbfClientOptions } from '../nest/client/client-options.js';
import type { UbfClient } from '../nest/client/ubf.client.js';
import { inProcess, openLocalDoor } from '../transport/local/local-transport.js';
import { lastCallsOf } from './last-calls.js';
import { MockServer } from './mock/mock-server.js';
import type { MockOptions } from './mock/mock-types.js';
import { RecordingClient } from './recorded-events.js';

/**
 * A service made from its contract alone. It follows the states, refuses what the contract refuses,
 * and answers with generated replies unless it is told otherwise.
 *
 * @example
 * ```ts
 * const mock = new UbfMock(irc).reply('logon', ['ok', 'ann']);
 * Test.createTestingModule({ imports: [AppModule] }).overrideProvider('IRC').useValue(mock.client());
 * ```
 */
export class UbfMock<Types extends ContractTypes = ContractTypes> extends MockServer<Types> {
  readonly #contract: Contract<Types>;
  readonly #clients: UbfClient<Types>[] = [];
  #closeDoor: (() => void) | undefined;

  constructor(contract: Contract<Types>, options: MockOptions<Types> = {}) {
    super(contract, options);
    this.#contract = contract;
  }

  /** A real client, joined to the mock with no socket, to stand in for an injected one. It closes with the mock. */
  client(
    options: Pick<
      UbfClientOptions<Types>,
      'timeout' | 'onSession' | 'reconnect' | 'poolSize' | 'metadata' | 'multiplex'
    > = {},
  ): UbfClient<Types> {
    this.assertOpen();
    this.#closeDoor ??= openLocalDoor(this, this.acceptor);
    const transport = inProcess(this as object);
    const client = new RecordingClient({ ...options, contract: this.#contract, transport });
    this.#clients.push(client);
    return client;
  }

  override async [Symbol.asyncDispose](): Promise<void> {
    await lastCallsOf(this.#clients);
    await this.close();
  }

  /** @internal */
  protected override async closeClients(): Promise<void> {
    const closing = this.#clients.splice(0).map((client) => client.close());
    this.#closeDoor?.();
    await Promise.all(closing);
  }
}
