// A token is a session's id and a secret. Only hashes of secrets are kept, so a store's contents resume nothing.
import { createHash, createHmac, randomBytes } from 'node:crypto';

/** What a server keeps to know a session's token by. */
export interface Lock {
  readonly hash: string;
  /** Mixed into each new secret, so that one who has an old secret cannot work out the next. */
  readonly salt: string;
  /** The last resume, until its client has shown that it got the new token. It may be repeated. */
  readonly spent?: { readonly hash: string; readonly nonce: string };
}

/** A client's proof that a session is its own, in a form that may be shown to other instances. */
export interface Claim {
  readonly id: string;
  readonly hash: string;
  /** The client's own, and the same for each try at one resume. */
  readonly nonce: string;
}

const hashOf = (secret: string): string => createHash('sha256').update(secret).digest('base64url');
const secretIn = (token: string): string => token.slice(token.lastIndexOf('.') + 1);

export function firstToken(id: string): { token: string; lock: Lock } {
  const random = randomBytes(48).toString('base64url');
  const [secret, salt] = [random.slice(0, 43), random.slice(43)];
  return { token: `${id}.${secret}`, lock: { hash: hashOf(secret), salt } };
}

export function claimOf(token: string, nonce: string): Claim {
  const id = token.slice(0, Math.max(0, token.lastIndexOf('.')));
  return { id, hash: hashOf(secretIn(token)), nonce: hashOf(nonce) };
}

/** Comparing hashes gives away nothing of a secret, however long it takes. */
export function opens({ hash, nonce }: Claim, lock: Lock): boolean {
  return hash === lock.hash || (hash === lock.spent?.hash && nonce === lock.spent.nonce);
}

/** The token that replaces one which opens this lock. A repeated resume gets the same one. */
export function nextToken(
  token: string,
  claim: Claim,
  { salt }: Lock,
): { token: string; lock: Lock } {
  const { id, hash, nonce } = claim;
  const secret = createHmac('sha256', secretIn(token))
    .update(salt + nonce)
    .digest('base64url');
  return { token: `${id}.${secret}`, lock: { hash: hashOf(secret), salt, spent: { hash, nonce } } };
}
