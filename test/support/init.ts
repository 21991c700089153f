import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { sh } from './packed.js';

/** In an installed app: makes a service, gives it one more rule with a stub, and runs its test. */
export function initAndTest(app: string, e2eScript: string): string {
  sh(`npm pkg set "scripts.test:e2e=${e2eScript}" && npx ubf init order-notes`, app);
  appendFileSync(join(app, 'contracts/order-notes.con'), '\n+ANYSTATE\n  note() => ok().\n');
  sh('npx ubf stubs contracts/order-notes.con && npm run ubf:check', app);
  return sh('npm run test:e2e -- order-notes', app);
}
