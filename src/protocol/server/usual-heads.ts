// The heads that every session of a service sends. Each is made once, and frozen for the frame writer.
import type { StateTable } from '../../contract/rules.js';
import type { Head } from '../multiplex/frame.js';
import type { Service } from './service.js';
import type { ServerSession } from './session.js';

const moves = new WeakMap<StateTable, Head>();
const openings = new WeakMap<Service, Head>();

/** For a reply that leads to another state. */
export function movedTo(table: StateTable): Head {
  let head = moves.get(table);
  if (!head) moves.set(table, (head = Object.freeze({ state: table.name })));
  return head;
}

export function openedIn({ state, definition }: ServerSession): Head {
  let head = openings.get(definition);
  // A start hook may choose the state.
  if (head?.state !== state) {
    head = { state, serial: definition.serial, hook: definition.start !== undefined };
    openings.set(definition, Object.freeze(head));
  }
  return head;
}
