import { clientOf, eventually, onCleanup } from '../support/apps.js';
import { lab, startLab } from '../support/lab-process.js';

describe.each([
  ['a microservice', false],
  ['a hybrid app', true],
])('%s on SIGTERM, with 1,000 calls in flight', (_, hybrid) => {
  it.each([
    ["Nest's shutdown hooks", {}, [null, 'SIGTERM']],
    ['app.close() alone', { LAB_CLOSE_BY_HAND: '1' }, [0, null]],
  ])('answers them all and exits, by %s', async (_, env, exit) => {
    const server = await startLab({ hybrid }, env);
    onCleanup(server.end);
    const clients = Array.from({ length: 10 }, () =>
      clientOf({ contract: lab, port: server.ports.ubf, reconnect: false }),
    );
    const numbers = Array.from({ length: 1_000 }, (_, i) => i);
    const replies = Promise.all(numbers.map((i) => clients[i % 10]!.call(['hold', i])));
    await eventually(async () => expect((await server.stats()).held).toBe(1_000));

    server.child.kill('SIGTERM');
    expect(await replies).toEqual(numbers);
    expect(await server.nextLine()).toEqual({
      started: 11,
      stopped: 11,
      held: 1_000,
      usedAfterDestroy: 0,
    });
    expect(await server.exited).toEqual(exit);
    expect(server.log()).toBe('');
  });
});
