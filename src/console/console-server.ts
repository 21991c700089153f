// The console's one URL: GET gives the page, and POST takes its commands. Its invariants:
// - No other site's page can drive it. The Host must be one of ours, which defeats DNS rebinding;
//   an Origin must be that host; and a command needs a header that no form can send.
// - A page's sessions last as long as its `watch` request, and no other page can name them.
import { createHash, randomUUID, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { mergeMetadata } from '../protocol/metadata.js';
import { asError, UbfError } from '../term/error.js';
import { readTyped } from '../term/typed-term.js';
import { ConsoleSession, type Subject } from './console-session.js';
import { JestTest } from './jest-test.js';
import type { Command, Update } from './messages.js';
import { PAGE_SCRIPT } from './page-script.js';
import { STYLE } from './style.js';

export interface Access {
  /** The host names that it answers under, besides loopback's. */
  readonly hosts?: readonly string[];
  /** What every command must carry. */
  readonly token?: string;
}

interface Page {
  readonly stream: ServerResponse;
  readonly sessions: Map<number, ConsoleSession>;
  readonly test: JestTest;
  opened: number;
}

const LOOPBACK = ['localhost', '127.0.0.1', '[::1]'];
/** Each holds one of the six connections that a browser makes to a host. With none left, all would hang. */
const MOST_PAGES = 5;
const MOST_SESSIONS = 8;
const LONGEST_COMMAND = 1024 * 1024;
/** In bytes. A page that falls further behind is cut off. */
const MOST_UNREAD = 16 * 1024 * 1024;

const hashOf = (text: string): Buffer => createHash('sha256').update(text).digest();
const sourceOf = (text: string): string => `'sha256-${hashOf(text).toString('base64')}'`;
const HEADERS = {
  'content-security-policy': `default-src 'none'; script-src ${sourceOf(PAGE_SCRIPT)}; style-src ${sourceOf(STYLE)}; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'`,
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'same-origin',
  // Compression would hold updates back.
  'cache-control': 'no-store, no-transform',
  'content-type': 'text/plain; charset=utf-8',
};
const HTML = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>UBF console</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>
<body><script type="module">${PAGE_SCRIPT}</script></body>
</html>
`;

export class ConsoleServer {
  private readonly pages = new Map<string, Page>();

  constructor(
    private readonly subject: Subject,
    private readonly access: Access,
  ) {}

  /** It never rejects. `body` is for a platform that has read it already. */
  async serve(request: IncomingMessage, response: ServerResponse, body?: unknown): Promise<void> {
    const answer = (status: number, text = '', headers = {}): void =>
      void response.writeHead(status, { ...HEADERS, ...headers }).end(text);
    const refusal = this.refusalOf(request);
    if (refusal !== undefined) return answer(403, refusal);
    if (request.method !== 'POST')
      return answer(200, HTML, { 'content-type': 'text/html; charset=utf-8' });
    try {
      const command = JSON.parse(typeof body === 'string' ? body : await read(request)) as Command;
      if (command.do === 'watch') this.watch(response);
      else answer(200, await this.obey(command));
    } catch (error) {
      answer(400, asError(error).message);
    }
  }

  /** Ends every page's sessions. */
  async close(): Promise<void> {
    await Promise.all([...this.pages.keys()].map((id) => this.leave(id)));
  }

  private refusalOf({ method, headers }: IncomingMessage): string | undefined {
    const { hosts = [], token } = this.access;
    const { host = '', origin, 'x-ubf-console': given } = headers;
    const isListed = (name: string): boolean => hosts.some((each) => each.toLowerCase() === name);
    const name = host.replace(/:\d+$/, '').toLowerCase();
    if (!LOOPBACK.includes(name) && !isListed(name))
      return 'The console does not answer under this host name.';
    if (method === 'GET' || method === 'HEAD') return undefined;
    // Behind a proxy the Host may be the proxy's way to us, and the Origin the listed name.
    const site = origin?.replace(/^https?:\/\//, '');
    if (
      method !== 'POST' ||
      typeof given !== 'string' ||
      (site !== undefined && site !== host && !isListed(site))
    )
      return "Only the console's own page may use it.";
    if (token !== undefined && !timingSafeEqual(hashOf(given), hashOf(token)))
      return 'Open the whole address that `ubf console` printed, with the part after #.';
    return undefined;
  }

  private watch(stream: ServerResponse): void {
    if (this.pages.size >= MOST_PAGES)
      throw refused(`the console is open in ${MOST_PAGES} pages already: close one, and reload`);
    if (stream.destroyed) return;
    const id = randomUUID();
    this.pages.set(id, { stream, sessions: new Map(), test: new JestTest(), opened: 0 });
    stream.on('close', () => void this.leave(id));
    stream.writeHead(200, { ...HEADERS, connection: 'close', 'x-accel-buffering': 'no' });
    send(stream, { type: 'ready', page: id, label: this.subject.label });
  }

  private async leave(id: string): Promise<void> {
    const page = this.pages.get(id);
    if (!page) return;
    this.pages.delete(id);
    page.stream.end();
    await Promise.allSettled([...page.sessions.values()].map((session) => session.close()));
  }

  private async obey(command: Exclude<Command, { do: 'watch' }>): Promise<string | undefined> {
    const page = this.pages.get(command.page);
    if (!page) throw refused('the console has lost this page: reload it');
    const { sessions, test, stream } = page;
    if (command.do === 'export') {
      if (test.source === undefined) throw refused('a test needs a session with a contract');
      return test.source;
    }
    if (command.do === 'open') {
      if (sessions.size >= MOST_SESSIONS)
        throw refused(`a page holds ${MOST_SESSIONS} sessions: close one first`);
      const metadata =
        Object.keys(command.metadata).length > 0 ? mergeMetadata(command.metadata) : undefined;
      const id = ++page.opened;
      const session = new ConsoleSession(id, metadata, test, (update) => send(stream, update));
      sessions.set(id, session);
      await session.open(this.subject).catch(async (error: unknown) => {
        sessions.delete(id);
        await session.close();
        throw error;
      });
      return undefined;
    }
    const session = sessions.get(command.session);
    if (!session) throw refused('there is no such session');
    if (command.do === 'say') session.say(readTyped(command.text));
    else {
      sessions.delete(command.session);
      await session.close();
    }
    return undefined;
  }
}

function send(stream: ServerResponse, update: Update): void {
  if (stream.writableLength > MOST_UNREAD) stream.destroy();
  else if (!stream.writableEnded) stream.write(`${JSON.stringify(update)}\n`);
}

async function read(request: IncomingMessage): Promise<string> {
  let text = '';
  for await (const chunk of request.setEncoding('utf8'))
    if (text.length <= LONGEST_COMMAND) text += chunk as string;
  if (text.length > LONGEST_COMMAND) throw refused('the console takes no message over 1 MiB');
  return text;
}

function refused(why: string): UbfError {
  return new UbfError('refused', why);
}
