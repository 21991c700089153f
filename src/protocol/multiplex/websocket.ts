// What both ends of a WebSocket agree on. Its binary messages carry the frames as a stream of bytes.
import { must, type OptionCheck } from '../../term/options.js';
import { VERSION } from './frame.js';

export const SUBPROTOCOL = `ubf.${VERSION}`;

/** A message is given to its reader only when it is whole, and until then no limit or timer sees it. */
export const MAX_WEBSOCKET_MESSAGE: number = 64 * 1024;

export function sendInMessages(bytes: Uint8Array, to: { send(message: Uint8Array): void }): void {
  if (bytes.length <= MAX_WEBSOCKET_MESSAGE) return to.send(bytes);
  for (let at = 0; at < bytes.length;) to.send(bytes.subarray(at, (at += MAX_WEBSOCKET_MESSAGE)));
}

/** The address as a WebSocket takes it. In a page, it may be relative. Throws if it is no URL. */
export function webSocketUrl(url: string | URL): URL {
  const resolved = new URL(url, (globalThis as { location?: { href: string } }).location?.href);
  resolved.protocol = resolved.protocol.replace('http', 'ws');
  resolved.hash = '';
  return resolved;
}

export const urlCheck: OptionCheck = must('a ws:, wss:, http: or https: URL', (url) => {
  try {
    return url !== undefined && /^wss?:$/.test(webSocketUrl(url as string).protocol);
  } catch {
    return false;
  }
});

/** For messages. The rest of a URL may hold a secret. */
export function labelOf({ origin, pathname }: URL): string {
  return origin + pathname;
}
