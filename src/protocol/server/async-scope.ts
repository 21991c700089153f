import { captureContext, type AsyncContext } from '../async-context.js';
import type { Peer } from '../link.js';

const CLEAN = captureContext();

/**
 * Where each message and hook of a new session begins. Whoever opened it has no say in that, except
 * over HTTP: there a session is one request, and the context is what the app's middleware made for it.
 */
export function scopeFor({ transport }: Peer): AsyncContext {
  return transport === 'http' ? captureContext() : CLEAN;
}
