/** Runs a function in the async context that was captured, and gives its result. */
export type AsyncContext = <Result>(run: () => Result) => Result;

/** Not imported, so that this module loads in a browser, which has no async context to keep. */
const AsyncResource = globalThis.process?.getBuiltinModule?.('node:async_hooks').AsyncResource;

/** Captures the stores of every `AsyncLocalStorage`. What one run enters, no other run sees. */
export function captureContext(): AsyncContext {
  if (!AsyncResource) return (run) => run();
  const captured = new AsyncResource('UBF');
  // Before Node 24, `enterWith` writes to the current resource, so each run needs its own.
  return (run) => captured.runInAsyncScope(() => new AsyncResource('UBF').runInAsyncScope(run));
}
