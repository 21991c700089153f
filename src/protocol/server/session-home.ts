import type { FrameLink } from '../link.js';
import type { Head } from '../multiplex/frame.js';
import type { ClientLayouts } from './client-layouts.js';
import type { Endpoint, Host } from './host.js';
import type { MultiplexedSession } from './multiplexed-session.js';
import type { StartThrottle } from './start-throttle.js';

/** What a multiplexed session needs of its connection, or of what stands in for one while it is resumable. */
export interface SessionHome {
  readonly host: Host;
  readonly endpoint: Endpoint;
  readonly link: Pick<
    FrameLink,
    'peer' | 'encode' | 'encodeShared' | 'decode' | 'decodeAhead' | 'chargeWork' | 'sendFrame'
  >;
  readonly throttle: StartThrottle;
  readonly layouts: ClientLayouts;
  /** Whether a session may start a call, or a stream go on. If not, it is woken when it may. */
  hasRoomFor(waiter: { wake(): void }, isStart: boolean): boolean;
  /** The service has taken the session. Gives what its client must be told, if that has made it resumable. */
  accepted?(session: MultiplexedSession, received: number): Head | undefined;
  /** Whether nothing may start for now. It is asked between calls too, with none waiting. */
  holds?(inFlight: number): boolean;
  /** Resolves to whether the stop hook is to run here. */
  claimStop?(): Promise<boolean>;
  /** The session has sent its last frame. */
  forget(session: MultiplexedSession): void;
  /** It no longer counts against the limit. */
  freePlace(): void;
  /** Its stop hook is over. */
  stopped(): void;
}
