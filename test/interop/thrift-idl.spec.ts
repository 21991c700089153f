// Needs Debian's thrift-compiler and python3-thrift. Both ends are made from one .thrift file.
import { UbfDeclaredError } from 'nestjs-ubf';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { firstValueFrom } from 'rxjs';
import { depot } from '../e2e/fixtures/depot.contract.js';
import { BARE_CRATE, CRATE, DepotController } from '../e2e/fixtures/depot.controller.js';
import { boot, clientOf, rejectionOf } from '../support/apps.js';
import { startProcess } from './peers/process.js';

const pathOf = (name: string) => fileURLToPath(new URL(name, import.meta.url));

let generated: string;

beforeAll(() => {
  generated = mkdtempSync(join(tmpdir(), 'ubf-thrift-'));
  const idl = pathOf('../e2e/fixtures/depot.thrift');
  execFileSync('thrift', ['-r', '--gen', 'py', '-out', generated, idl]);
});

afterAll(() => rmSync(generated, { recursive: true, force: true }));

describe.each(['ntbf', 'fntbf', 'ntcf', 'fntcf'] as const)(
  'an imported service in %s',
  (format) => {
    const python = (...args: string[]) =>
      startProcess('/usr/bin/python3', [pathOf('peers/depot-peer.py'), generated, format, ...args]);

    it("serves Python's generated client", async () => {
      const { app, port } = await boot(
        { controllers: [DepotController] },
        { format, startService: depot },
      );
      expect((await python(String(port)).finished).trim().split('\n')).toEqual([
        'None True {}',
        `0.25 [1, ${2n ** 60n}]`,
        'Missing lost Busy late',
        '6 serverBrokeContract: Internal server error',
        "['7 mirror', ' crate.size']",
      ]);
      expect(app.get(DepotController).received).toEqual(['first', CRATE, BARE_CRATE]);
    });

    it("calls Python's generated server", async () => {
      const server = python();
      const client = clientOf({ contract: depot, format, port: await server.port() });
      const send = (method: string, args: object) =>
        firstValueFrom(client.send(method as any, args));

      expect(await client.call('ping')).toBe('ok');
      expect(await send('mirror', { crate: CRATE })).toEqual(CRATE);
      expect(await send('mirror', {})).toEqual(BARE_CRATE);
      expect(await Promise.all([2, 4].map((b) => send('divide', { a: 1, b })))).toEqual([
        0.5, 0.25,
      ]);

      const busy = await rejectionOf(send('find', { label: 'late' }));
      expect(UbfDeclaredError.is(busy, depot, 'busyError')).toBe(true);
      expect(busy.details).toEqual(['Busy', { why: 'late' }]);
      expect((await rejectionOf(send('find', { label: 'lost' }))).type).toBe('missingError');
      expect(await rejectionOf(send('divide', { a: 1, b: 0 }))).toMatchObject({
        message: 'Depot: failed: Internal error',
        status: 500,
        details: { kind: 'internalError' },
      });
      const none = await rejectionOf(send('mirror', { crate: BARE_CRATE }));
      expect(none.message).toContain('the reply of mirror has no result');

      await firstValueFrom(client.emit('log', { line: 'last' }), { defaultValue: undefined });
      expect(await server.printed(/logged (\w+)/)).toBe('last');
    });
  },
);
