// The client's side of epmd, which maps the names of a machine's nodes to their ports.
import { connect, type Socket } from 'node:net';
import { stopTimer } from '../../protocol/scheduling.js';
import { asError, UbfError } from '../../term/error.js';
import { sized, uint16 } from './fields.js';
import { readExactly } from './read-exactly.js';

const ALIVE2_X_RESP = 118;
const PORT2_RESP = 119;
const ALIVE2_REQ = 120;
const ALIVE2_RESP = 121;
const PORT_PLEASE2_REQ = 122;
const HIDDEN_NODE = 72;
const TCP = 0;
const VERSION = 6;

/** epmd takes registrations only from its own machine. */
const LOCAL_HOST = '127.0.0.1';
const ANSWER_TIMEOUT = 5_000;
const RETRY_DELAY = 1_000;

/** The port of the node called `name` on a host. */
export async function lookUp(
  name: string,
  epmd: { host: string; port: number },
  signal: AbortSignal,
): Promise<number> {
  const socket = ask(epmd, sized(Uint8Array.of(PORT_PLEASE2_REQ), name));
  const abort = (): void => void socket.destroy();
  signal.addEventListener('abort', abort);
  try {
    const [tag, result] = await readExactly(socket, 2);
    if (tag !== PORT2_RESP) throw new Error('it does not answer as epmd does');
    if (result !== 0) throw new Error(`no node called '${name}' is registered`);
    return (await readExactly(socket, 2)).readUInt16BE();
  } catch (cause) {
    const message = `epmd at ${epmd.host}:${epmd.port}: ${describe(cause)}`;
    throw new UbfError('connection_failed', message, { cause });
  } finally {
    signal.removeEventListener('abort', abort);
    socket.destroy();
  }
}

/** A node's entry in epmd. It lasts as long as its socket, and is made again if epmd restarts. */
export class Registration {
  private socket: Socket | undefined;
  private retry: NodeJS.Timeout | undefined;
  private withdrawn = false;

  constructor(
    private readonly name: string,
    private readonly nodePort: number,
    private readonly epmdPort: number,
    private readonly report: (error: Error) => void,
  ) {}

  async register(): Promise<void> {
    const { name, epmdPort: port } = this;
    const request = sized(
      Uint8Array.of(ALIVE2_REQ),
      uint16(this.nodePort),
      Uint8Array.of(HIDDEN_NODE, TCP),
      uint16(VERSION),
      uint16(VERSION),
      sized(name),
      sized(),
    );
    const socket = (this.socket = ask({ host: LOCAL_HOST, port }, request));
    const timer = setTimeout(() => socket.destroy(new Error('it does not answer')), ANSWER_TIMEOUT);
    try {
      const [tag, result] = await readExactly(socket, 2);
      if (tag !== ALIVE2_X_RESP && tag !== ALIVE2_RESP)
        throw new Error('it does not answer as epmd does');
      if (result !== 0) throw new Error('another node has that name');
    } catch (cause) {
      socket.destroy();
      const isAbsent = (cause as NodeJS.ErrnoException).code === 'ECONNREFUSED';
      const problem = isAbsent
        ? 'it is not running. Start it with "epmd -daemon", or give a port and epmd: false'
        : describe(cause);
      const message = `cannot register '${name}' with epmd at ${LOCAL_HOST}:${port}: ${problem}`;
      throw new UbfError('invalid_setup', message, { cause });
    } finally {
      stopTimer(timer);
    }
    socket.resume().on('close', () => {
      if (this.withdrawn) return;
      const message = `epmd has gone, so nodes cannot find '${name}' until it is back`;
      this.report(new UbfError('connection_lost', message));
      this.renewSoon();
    });
  }

  withdraw(): void {
    this.withdrawn = true;
    stopTimer(this.retry);
    this.socket?.destroy();
  }

  private renewSoon(): void {
    if (this.withdrawn) return;
    this.retry = setTimeout(() => void this.register().catch(() => this.renewSoon()), RETRY_DELAY);
  }
}

function ask(epmd: { host: string; port: number }, request: Buffer): Socket {
  // Whoever reads the socket hears of its errors.
  const socket = connect(epmd).on('error', () => undefined);
  socket.write(request);
  return socket;
}

/** A failure on each of a host's addresses comes with a code and no message. */
function describe(cause: unknown): string {
  return asError(cause).message || String((cause as NodeJS.ErrnoException).code);
}
