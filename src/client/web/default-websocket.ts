import { UbfError } from '../../term/error.js';

/** The platform's WebSocket class. Node has none before version 22, so there it is that of `ws`. */
export async function defaultWebSocket(): Promise<unknown> {
  try {
    return (globalThis as { WebSocket?: unknown }).WebSocket ?? (await import('ws')).WebSocket;
  } catch (cause) {
    const message = 'this runtime has no WebSocket. Add one with: npm install ws';
    throw new UbfError('invalid_setup', message, { cause });
  }
}
