import type { ClientEvent } from '../../contract/contract.js';
import { UbfError } from '../../term/error.js';
import type { Binding } from '../server/bound-method.js';
import { bind, serviceOf, type ServiceRef } from './binding.js';
import type { CheckedDecorator } from './method-types.js';

/** An event from the client, named by strings. */
export interface EventRef {
  /** Default: the app's only service. */
  service?: ServiceRef;
  /** The name of the event's type. Leave it out to take every event that no other method does. */
  event?: string;
}

/**
 * Makes a controller's method the handler of events that the client sends (`EVENT <=`). It sees
 * only those that the session's state allows. What it returns is ignored.
 *
 * @example
 * ```ts
 * @UbfEvent(shop.clientEvents.ping)
 * ping(@Ctx() ctx: UbfContext<Shop>): void {}
 * ```
 */
export function UbfEvent<Events extends readonly [ClientEvent, ...ClientEvent[]]>(
  ...events: Events
): unknown extends NonNullable<Events[number]['types']>['event']
  ? MethodDecorator
  : CheckedDecorator<
      NonNullable<Events[number]['types']>['event'],
      unknown,
      NonNullable<Events[number]['types']>['contract']
    >;
/** Names the event by strings, which the compiler does not check. Start-up checks the names. */
export function UbfEvent(...events: readonly [EventRef, ...EventRef[]]): MethodDecorator;
export function UbfEvent(...events: readonly (ClientEvent | EventRef)[]): unknown {
  return bind((events.length > 0 ? events : [undefined]).map(bindingOf));
}

function bindingOf(event: ClientEvent | EventRef | undefined): Binding {
  if (typeof event !== 'object' || event === null || 'states' in event) {
    throw new UbfError(
      'invalid_setup',
      "@UbfEvent needs an event, such as shop.clientEvents.ping or { service: 'shop', event: 'ping' }",
    );
  }
  return {
    kind: 'event',
    service: serviceOf('UbfEvent', 'contract' in event ? event.contract : event.service),
    event: event.event,
  };
}
