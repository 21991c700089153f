import { Logger } from '@nestjs/common';
import { problemLog } from '../nest/problem-log.js';
import { APP_PARTS } from '../nest/server/app-link.js';
import type { UbfServer } from '../nest/server/ubf.server.js';
import { Hub } from '../protocol/server/hub.js';
import { Monitor } from '../protocol/server/monitor.js';
import type { Transaction, TransactionLog } from '../protocol/server/transaction.js';
import { printable } from '../term/format.js';
import { collectingErrors } from './test-logger.js';
import type { Fault } from './verifier/conversation.js';
import type { ServerProbe } from './verifier/verify.js';

/** Call it before the server listens, and what it gives afterwards. Without `UbfModule`, a server's monitor is out of reach, so it is lent one. */
export function monitorOf(server: UbfServer): () => Promise<Monitor> {
  const parts = server[APP_PARTS];
  const own = { hub: new Hub(new Monitor(problemLog(new Logger('UbfServer')))), services: [] };
  parts.shared ??= () => Promise.resolve(own);
  return async () => (await parts.shared!()).hub.monitor;
}

/** Runs the work with a view of what a server in this process logs, and of the faults that it keeps off the wire. */
export async function withServerProbe<Result>(
  monitor: Monitor,
  work: (probe: ServerProbe) => Promise<Result>,
): Promise<Result> {
  const faults: Fault[] = [];
  const log: TransactionLog = {
    record: (transaction) => void faults.push(...faultsIn(transaction)),
  };
  monitor.logs.push(log);
  try {
    return await collectingErrors((takeLog) =>
      work(() => ({ serverLog: takeLog(), fault: faults.splice(0)[0] })),
    );
  } finally {
    monitor.logs.splice(monitor.logs.indexOf(log), 1);
  }
}

/** Events have no reply, so no peer hears that one was dropped, or that its handler failed. */
function faultsIn({ kind, status, name, error }: Transaction): Fault[] {
  if (!error || kind === 'call' || status === 'client_broke_contract') return [];
  if (kind === 'event_out') return [{ kind: 'wrong_event', message: error.message }];
  const message = `the handler of the event ${name}() failed: ${error.message}`;
  return [{ kind: 'crash', message: printable(message) }];
}
