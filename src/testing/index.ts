/**
 * For tests: a booted app with its client, jest matchers, mocks, and services that test themselves.
 *
 * @packageDocumentation
 */
import { ubfMatchers } from './matchers.js';

export { bootUbf, type BootOptions, type UbfTestApp } from './boot.js';
export type { BreachDetails, UbfMatchers } from './matcher-types.js';
export type { MockCall, MockContext, MockOptions, MockReply } from './mock/mock-types.js';
export { recordEvents } from './recorded-events.js';
export type { TypeValues } from './term-source.js';
export { UbfMock } from './ubf.mock.js';
export type { VerifyFailure, VerifyReport } from './verifier/report.js';
export type { VerifyOptions } from './verifier/verify-options.js';
export { UbfVerifyError, verifyService } from './verify-service.js';
export { ubfMatchers };

// Importing this entry declares the matchers' types, so it must also make them true.
(globalThis as { expect?: { extend?(matchers: object): void } }).expect?.extend?.(ubfMatchers);
