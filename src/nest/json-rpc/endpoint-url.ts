import type { IncomingMessage } from 'node:http';

/**
 * Gives a request the endpoint's own path. The reference serves the paths below its own too, and a
 * caller must not be able to choose one that middleware passes over. Routers match on `url`, and
 * Nest's `exclude` on `originalUrl`.
 */
export function moveToPath(
  request: IncomingMessage & { originalUrl?: string },
  path: string,
): void {
  const { url = '' } = request;
  if (url === path && request.originalUrl === path) return;
  const own = path + (/^[^?#]*(\?[^#]*)/.exec(url)?.[1] ?? '');
  // Express has measured the origin of an absolute URL, and cuts that much off at each mount point.
  request.url = (/^[^/?#]*:\/\/[^/?#]*/.exec(url)?.[0] ?? '') + own;
  request.originalUrl = own;
}
