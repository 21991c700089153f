import { ConsoleLogger, type LoggerService } from '@nestjs/common';
import { isError } from '../term/error.js';

/** Nest has one logger for the whole process, so what listens to it is shared too. */
const listeners = new Set<string[]>();

/** Shows errors only, as Nest's testing logger does, and none while they are being collected. */
export class TestLogger implements LoggerService {
  private readonly console = new ConsoleLogger();

  log(): void {}

  warn(): void {}

  error(message: unknown, ...rest: unknown[]): void {
    if (listeners.size === 0) return this.console.error(message, ...rest);
    // The last argument is the logger's context, and the one before it may be a stack.
    const stack = rest.length > 1 && typeof rest[0] === 'string' ? rest[0] : undefined;
    const text = isError(message) ? (message.stack ?? message.message) : String(message);
    const whole = stack?.includes(text) ? stack : [text, stack ?? []].flat().join('\n');
    for (const lines of listeners) lines.push(whole);
  }
}

/** Keeps errors off the console while the work runs. It gets a function that takes those so far. */
export async function collectingErrors<Result>(
  work: (take: () => string[]) => Promise<Result>,
): Promise<Result> {
  const lines: string[] = [];
  listeners.add(lines);
  try {
    return await work(() => lines.splice(0));
  } finally {
    listeners.delete(lines);
  }
}
