import type { UbfClient } from 'nestjs-ubf';
import { eventually, onCleanup } from './apps.js';

/** Keeps calls to the lab under way until it is stopped. */
export function steadyLoad(client: UbfClient<any>, callers = 8) {
  const failures: unknown[] = [];
  let [sent, answered, isOn] = [0, 0, true];
  const loops = Array.from({ length: callers }, async () => {
    while (isOn && failures.length < 10) {
      const number = sent++;
      const reply = await client.call(['echo', number]).catch((error: unknown) => error);
      if (reply === number) answered++;
      else failures.push(reply);
      await new Promise((resolve) => setTimeout(resolve, 1));
    }
  });
  /** Gives the failures. */
  const stop = async () => {
    isOn = false;
    await Promise.all(loops);
    return failures;
  };
  onCleanup(stop);
  return {
    stop,
    /** Waits for more calls to be answered. */
    async goesOn() {
      const goal = answered + 50;
      await eventually(() => expect(answered > goal || failures.length > 0).toBe(true));
      expect(failures).toEqual([]);
    },
  };
}
