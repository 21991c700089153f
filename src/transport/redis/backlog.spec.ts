import { Backlog } from './backlog.js';

function backlogOf(maxBytes: number) {
  const sent: { message: string; confirm: (value?: unknown) => void; fail: (e: Error) => void }[] =
    [];
  const send = (message: string) =>
    new Promise((confirm, fail) => sent.push({ message, confirm, fail }));
  return { backlog: new Backlog(send, maxBytes), sent };
}

describe('the backlog for Redis', () => {
  it('holds messages while paused, then sends them in order', async () => {
    const { backlog, sent } = backlogOf(1e6);
    const added = ['a', 'b', 'c'].map((message) => backlog.add(message));
    expect(sent).toEqual([]);
    backlog.resume();
    expect(sent.map(({ message }) => message)).toEqual(['a', 'b', 'c']);
    for (const { confirm } of sent) confirm();
    await Promise.all([...added, backlog.emptied()]);
  });

  it('counts what Redis has not confirmed against the limit, and names the option', async () => {
    const { backlog, sent } = backlogOf(25_000);
    backlog.resume();
    const [first] = [backlog.add('x'.repeat(10_000)), backlog.add('x'.repeat(10_000))];
    await expect(backlog.add('x'.repeat(10_000))).rejects.toMatchObject({
      code: 'limit_exceeded',
      option: 'maxBacklogBytes',
    });
    sent[0]!.confirm();
    await first;
    void backlog.add('x'.repeat(10_000));
    expect(sent).toHaveLength(3);
  });

  it('takes one message that is over the limit by itself', () => {
    const { backlog, sent } = backlogOf(1);
    backlog.resume();
    void backlog.add('large');
    expect(sent).toHaveLength(1);
  });

  it('loses only what was in flight with a connection, and sends nothing twice', async () => {
    const { backlog, sent } = backlogOf(1e9);
    backlog.resume();
    const added = Array.from({ length: 1_002 }, (_, i) => backlog.add(String(i)));
    backlog.pause();
    for (const { fail } of sent.splice(0)) fail(new Error('lost'));
    const outcomes = await Promise.allSettled(added.slice(0, 1_000));
    expect(outcomes.every(({ status }) => status === 'rejected')).toBe(true);
    backlog.resume();
    expect(sent.map(({ message }) => message)).toEqual(['1000', '1001']);
  });

  it('rejects what it discards', async () => {
    const { backlog } = backlogOf(1e6);
    const added = backlog.add('a');
    backlog.discard(new Error('closed'));
    await expect(added).rejects.toThrow('closed');
    await backlog.emptied();
  });
});
