import { formatTerm } from '../term/format.js';
import { atom } from '../term/term.js';
import type { FieldLayout, Layouts } from './layouts.js';

/** How a record differs between a client and a server. */
export interface LayoutChange {
  readonly client: readonly FieldLayout[];
  readonly server: readonly FieldLayout[];
  /** For each of the server's fields, its place among the client's, or -1. */
  readonly places: readonly number[];
  /** Why the record cannot travel, if only one end has a field that it cannot do without. */
  readonly problem: string | undefined;
}

/** The records that both ends have, but with other fields or in another order, by their wire names. */
export function layoutChanges(
  ofClient: Layouts['records'],
  ofServer: Layouts['records'],
): Map<string, LayoutChange> {
  const changes = new Map<string, LayoutChange>();
  for (const [name, server] of ofServer) {
    const client = ofClient.get(name);
    if (!client) continue;
    // A record may have one name twice, so each of the client's places is taken once.
    const left: (string | undefined)[] = client.map(([field]) => field);
    const places = server.map(([field]) => {
      const place = left.indexOf(field);
      if (place >= 0) left[place] = undefined;
      return place;
    });
    if (client.length === server.length && places.every((place, i) => place === i)) continue;
    const lacked = (end: string, fields: readonly FieldLayout[]): string[] =>
      fields.flatMap(([field, isOptional]) =>
        isOptional
          ? []
          : `only the ${end} has the field ${shown(field)} of the record ${shown(name)}, and it is not optional`,
      );
    const onlyServer = server.filter((_, i) => places[i]! < 0);
    const onlyClient = client.filter((_, i) => left[i] !== undefined);
    const [problem] = [...lacked('server', onlyServer), ...lacked('client', onlyClient)];
    changes.set(name, { client, server, places, problem });
  }
  return changes;
}

function shown(name: string): string {
  return formatTerm(atom(name), 80);
}
