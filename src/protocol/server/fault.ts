import type { Mismatch } from '../../contract/types/explain.js';
import type { Call, Result } from './call.js';
import type { Host } from './host.js';

/** What a peer that can hear it is told of a failure, besides the breach. */
export interface Fault {
  /** As in HTTP. */
  readonly status: number;
  /** Whatever the handler meant for its caller, as JSON can carry it. */
  readonly details?: unknown;
  /** False if the handler was never reached. */
  readonly ran?: boolean;
  /** Where a faulty reply went wrong. */
  readonly mismatch?: Mismatch;
}

/** Details of more characters than this stay behind: even at three bytes each, they fit in a head. */
const LONGEST_DETAILS = 20_000;

export function faultOf(
  call: Call,
  result: Result,
  host: Pick<Host, 'exposeFaultyReplies'>,
): Fault {
  switch (result.status) {
    case 'client_broke_contract': {
      const { rules } = call.session.definition.contract;
      const isOutOfTurn = rules.some(({ requestType }) => requestType.matches(call.request));
      return { status: isOutOfTurn ? 409 : 400, ran: false };
    }
    case 'server_broke_contract': {
      const mismatch = host.exposeFaultyReplies ? asJson(result.error.mismatch) : undefined;
      return { status: 500, mismatch: mismatch as Mismatch | undefined };
    }
    case 'timeout':
      return { status: 504 };
    case 'failed': {
      const { status = 500, details, ran } = result.fault ?? {};
      const isStatus = Number.isInteger(status) && status >= 400 && status <= 599;
      return { status: isStatus ? status : 500, details: asJson(details), ran };
    }
    case 'ok':
    case 'abandoned':
      return { status: 500 };
  }
}

/** A copy as JSON would give it, or nothing if JSON cannot, or not briefly. */
function asJson(value: unknown): unknown {
  try {
    const json = JSON.stringify(value, (_, each: unknown) =>
      typeof each === 'bigint' ? String(each) : each,
    ) as string | undefined;
    return json === undefined || json.length > LONGEST_DETAILS ? undefined : JSON.parse(json);
  } catch {
    return undefined;
  }
}
