import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { StateTable } from '../../contract/rules.js';
import { withDefinition } from '../../contract/types/explain.js';
import { explainValue } from '../../contract/types/misfit.js';
import { withOwnBinaries } from '../../term/own-binaries.js';
import type { Term } from '../../term/term.js';
import { weigh } from '../../term/weigh.js';
import { because, UbfBreachError } from '../breach.js';
import type { SharedMessage } from '../link.js';
import { eventMessage } from '../messages.js';
import type { Monitor } from './monitor.js';
import type { UbfSession } from './session.js';

/** The memory that this class takes for an event that waits, and its place in the queue. */
const OVERHEAD = 128;

/** An event on its way to any number of sessions. It is checked once for each state that they are in. */
export class OutgoingEvent implements SharedMessage {
  // Made on first use: they would outweigh a small event while it waits behind a reply.
  private encoded: Map<unknown, Uint8Array> | undefined;
  private verdicts: Map<StateTable, boolean> | undefined;
  /** The connections in which it waits behind a reply. */
  waitingIn = 0;
  private knownWeight: number | undefined;
  private isDetached = false;

  constructor(public event: Term) {}

  get term(): Term {
    return eventMessage('server', this.event);
  }

  get encodings(): Map<unknown, Uint8Array> {
    return (this.encoded ??= new Map<unknown, Uint8Array>());
  }

  /** The event with nothing around it, as a frame carries it. It has its own key among the encodings. */
  get bare(): SharedMessage {
    return { term: this.event, encodings: this.encodings };
  }

  get weight(): number {
    return (this.knownWeight ??= OVERHEAD + weigh(this.event, Infinity));
  }

  /** Before it waits, it takes its own copy of the sender's binaries, once for all receivers. */
  detach(): void {
    if (this.isDetached) return;
    this.isDetached = true;
    this.event = withOwnBinaries(this.event);
  }

  isAllowedIn(table: StateTable): boolean {
    this.verdicts ??= new Map();
    let allowed = this.verdicts.get(table);
    if (allowed === undefined)
      this.verdicts.set(table, (allowed = table.serverEvent.matches(this.event)));
    return allowed;
  }

  breachIn(contract: CompiledContract, table: StateTable): UbfBreachError {
    const mismatch = because('this event may not be sent in this state, so it was dropped');
    return new UbfBreachError(
      {
        blame: 'server',
        service: contract.name,
        state: table.name,
        got: this.event,
        expected: [],
        mismatch,
      },
      { contract },
    );
  }
}

/** Reports a value that is no event of the contract in any state. */
export function dropMisfit(
  monitor: Monitor,
  contract: CompiledContract,
  value: unknown,
  session?: UbfSession,
): void {
  const describe = (): UbfBreachError => {
    const { term, path, problem } = explainValue(contract.serverEvent, value);
    const { expr, scope } = contract.serverEvent;
    const expected = (expr.kind === 'union' ? expr.alternatives : [expr]).map((each) =>
      withDefinition(scope.compile(each)),
    );
    const mismatch = {
      path,
      problem: `${path.length > 0 ? problem : 'this is not an event of the contract'}, so the event was dropped`,
    };
    return new UbfBreachError(
      {
        blame: 'server',
        service: contract.name,
        state: session?.state,
        got: term,
        expected,
        mismatch,
      },
      { contract },
    );
  };
  monitor.report('us', describe, session?.peer);
  if (!monitor.isRecording) return;
  const error = describe();
  monitor.record({
    kind: 'event_out',
    startedAt: Date.now(),
    duration: 0,
    service: contract.name,
    contract: () => contract,
    session,
    state: session?.state,
    request: error.got,
    status: error.code,
    error,
  });
}
