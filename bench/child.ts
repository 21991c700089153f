import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';

/** A server or a client in its own process. It ends when this process lets go of it, or dies. */
export class Child {
  private readonly process: ChildProcess;

  constructor(script: 'server' | 'client', ...args: (string | number)[]) {
    this.process = fork(new URL(`./${script}.js`, import.meta.url), args.map(String), {
      execArgv: [...process.execArgv, '--expose-gc'],
      stdio: ['ignore', 2, 2, 'ipc'],
    });
  }

  /** Its next message, after sending it one if given. */
  hear<Answer>(question?: number): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const died = (code: unknown): void =>
        reject(new Error(`${this.process.spawnargs.join(' ')} ended with ${String(code)}`));
      this.process.once('exit', died).once('message', (answer) => {
        this.process.off('exit', died);
        resolve(answer as Answer);
      });
      if (question !== undefined) this.process.send(question);
    });
  }

  async stop(): Promise<void> {
    if (!this.process.connected) return;
    this.process.disconnect();
    await once(this.process, 'exit');
  }
}
