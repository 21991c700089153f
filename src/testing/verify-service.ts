import type { ContractTypes } from '../contract/contract.js';
import { resolveClientOptions, type UbfClientOptions } from '../nest/client/client-options.js';
import { UbfError } from '../term/error.js';
import { shallowWarning } from './verifier/format-report.js';
import type { VerifyReport } from './verifier/report.js';
import type { VerifyOptions } from './verifier/verify-options.js';
import { verify, type ServerProbe } from './verifier/verify.js';

/** A service failed its verification. The message has the conversation and the seed. */
export class UbfVerifyError extends UbfError {
  declare readonly code: 'server_broke_contract';
  declare readonly report: VerifyReport;

  constructor(report: VerifyReport) {
    super('server_broke_contract', report.toString());
    // The message says it all; a test runner that prints properties would say it twice.
    Object.defineProperty(this, 'report', { value: report });
  }
}

/**
 * Holds random conversations with any UBF server, generated from its contract, and gives the report
 * of what they reached. At the first fault it rejects with {@link UbfVerifyError}, and the shortest
 * conversation that it could find for it.
 *
 * @param server - How to reach it, as for a `UbfClient`. Without a contract, the server's own is used.
 * @example
 * ```ts
 * await verifyService({ contract: bank, port: 2000 }, { values: { password: ['secret'] } });
 * ```
 */
export function verifyService<Types extends ContractTypes>(
  server: Omit<UbfClientOptions<Types>, 'onSession' | 'reconnect' | 'poolSize' | 'timeout'>,
  options: VerifyOptions<Types> = {},
): Promise<VerifyReport> {
  return verifyOrThrow(server, options);
}

export async function verifyOrThrow<Types extends ContractTypes>(
  server: UbfClientOptions<Types>,
  options: VerifyOptions<Types>,
  probe?: ServerProbe,
): Promise<VerifyReport> {
  const { route, metadata } = resolveClientOptions(server as UbfClientOptions);
  const report = await verify(route, options as VerifyOptions, { probe, metadata });
  if (report.failure) throw new UbfVerifyError(report);
  // Few tests print the report, and a green one would pass for a thorough one.
  if (report.gaps.length > 0 && options.coverage === undefined)
    console.warn(shallowWarning(report));
  return report;
}
