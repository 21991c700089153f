/**
 * Calls back on SIGTERM, before Nest's own listener begins the shutdown: `onModuleDestroy` is not
 * told the signal. Gives the way to stop watching.
 */
export function watchSigterm(heard: () => void): () => void {
  const listener = (): void => {
    heard();
    // Listening turns off the default, which is to end the process. If no one else listens, it holds.
    if (process.listenerCount('SIGTERM') === 0) process.kill(process.pid, 'SIGTERM');
  };
  process.prependOnceListener('SIGTERM', listener);
  return () => void process.off('SIGTERM', listener);
}
