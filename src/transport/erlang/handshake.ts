// Version 6 of the distribution handshake, for both ends. The node that connects proves first that
// it has the cookie, so a stranger gets no digest out of a listener.
import { createHash, randomBytes, randomInt, timingSafeEqual } from 'node:crypto';
import type { Socket } from 'node:net';
import { UbfError } from '../../term/error.js';
import { printable } from '../../term/format.js';
import { sized, uint32, uint64 } from './fields.js';
import { MANDATORY_25, MANDATORY_25_DIGEST, NAME_ME, OFFERED } from './flags.js';
import { isNodeName } from './node-options.js';
import { readExactly } from './read-exactly.js';

/** Today's longest message has 274 bytes. The protocol lets later releases add to them. */
const LONGEST_MESSAGE = 2_048;
const DIGEST_BYTES = 16;

/** One life of a node. `creation` tells its pids from those of earlier nodes of that name. */
export interface Incarnation {
  readonly node: string;
  readonly creation: number;
}

/** A node that has proved that it has the cookie. */
export interface RemoteNode {
  readonly node: string;
  /** The capabilities that both ends have. */
  readonly flags: bigint;
}

/** Creations below 4 belong to releases before OTP 23. */
export function randomCreation(): number {
  return randomInt(4, 2 ** 32);
}

/** Shakes hands with a node that has connected to us. */
export async function acceptHandshake(
  socket: Socket,
  self: Incarnation,
  cookie: string,
): Promise<RemoteNode> {
  const greeting = await expect(socket, 'N', 15, 'the name of a node of OTP 25 or later');
  const flags = greeting.readBigUInt64BE(1);
  const isNameless = (flags & NAME_ME) !== 0n;
  const node = (isNameless ? `${randomBytes(6).toString('hex')}@` : '') + nameAt(greeting, 13);
  try {
    checkNode(node, flags);
  } catch (error) {
    socket.write(sized('snot_allowed'));
    throw error;
  }
  const challenge = randomInt(2 ** 32);
  // A nameless node takes its name only if the request is among the flags that both ends have.
  const offered = OFFERED | (flags & NAME_ME);
  socket.write(
    Buffer.concat([
      isNameless ? sized('snamed:', sized(node), uint32(randomCreation())) : sized('sok'),
      sized('N', uint64(offered), uint32(challenge), uint32(self.creation), sized(self.node)),
    ]),
  );
  const reply = await expect(socket, 'r', 5 + DIGEST_BYTES, 'the answer to a challenge');
  checkDigest(reply.subarray(5), cookie, challenge, node);
  socket.write(sized('a', digest(cookie, reply.readUInt32BE(1))));
  return { node, flags: flags & OFFERED };
}

/** Shakes hands with the node that we have connected to, which must be called `node`. */
export async function offerHandshake(
  socket: Socket,
  self: Incarnation,
  cookie: string,
  node: string,
): Promise<RemoteNode> {
  socket.write(sized('N', uint64(OFFERED), uint32(self.creation), sized(self.node)));
  const status = (await expect(socket, 's', 1, 'a status')).toString('latin1', 1);
  // It still holds an earlier connection of ours, which it drops when told to go on.
  if (status === 'alive') socket.write(sized('strue'));
  else if (status !== 'ok' && status !== 'ok_simultaneous')
    throw failure(`the node turned ${self.node} away, with the status '${printable(status)}'`);

  const greeting = await expect(socket, 'N', 19, 'a challenge');
  const flags = greeting.readBigUInt64BE(1);
  const name = nameAt(greeting, 17);
  checkNode(name, flags);
  if (name !== node) throw failure(`the node there is called ${printable(name)}`);
  const challenge = randomInt(2 ** 32);
  socket.write(sized('r', uint32(challenge), digest(cookie, greeting.readUInt32BE(9))));
  const ack = await expect(socket, 'a', 1 + DIGEST_BYTES, 'the answer to a challenge').catch(
    (cause: unknown) => {
      if (cause instanceof UbfError && cause.code !== 'connection_lost') throw cause;
      throw failure('the node hung up on our answer to its challenge: is the cookie right?', cause);
    },
  );
  checkDigest(ack.subarray(1), cookie, challenge, node);
  return { node, flags: flags & OFFERED };
}

async function expect(socket: Socket, tag: string, least: number, what: string): Promise<Buffer> {
  const size = (await readExactly(socket, 2)).readUInt16BE();
  const fits = size >= least && size <= LONGEST_MESSAGE;
  const message = fits ? await readExactly(socket, size) : undefined;
  if (message?.toString('latin1', 0, 1) === tag) return message;
  throw new UbfError('protocol_violation', `the peer sent something other than ${what}`);
}

function nameAt(message: Buffer, offset: number): string {
  const end = offset + 2 + message.readUInt16BE(offset);
  if (end > message.length) throw new UbfError('protocol_violation', "a node's name is cut short");
  return message.toString('utf8', offset + 2, end);
}

function checkNode(node: string, flags: bigint): void {
  const shown = printable(node);
  if (!isNodeName(node)) throw failure(`'${shown}' is not a node's name`);
  const missing = flags & MANDATORY_25_DIGEST ? 0n : MANDATORY_25 & ~flags;
  if (missing !== 0n)
    throw failure(`${shown} lacks capabilities that OTP 25 requires (0x${missing.toString(16)})`);
}

function digest(cookie: string, challenge: number): Buffer {
  return createHash('md5').update(`${cookie}${challenge}`, 'latin1').digest();
}

function checkDigest(answer: Buffer, cookie: string, challenge: number, node: string): void {
  if (!timingSafeEqual(answer.subarray(0, DIGEST_BYTES), digest(cookie, challenge)))
    throw failure(`${printable(node)} has the wrong cookie`);
}

function failure(problem: string, cause?: unknown): UbfError {
  return new UbfError('connection_failed', problem, cause === undefined ? undefined : { cause });
}
