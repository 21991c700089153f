import { jest } from '@jest/globals';
import { MemoryLogger } from '../../test/support/apps.js';
import { problemLog } from './problem-log.js';

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

describe('the problem log', () => {
  it('counts what it leaves out of a flood, and lets that hide none of our own problems', () => {
    const logger = new MemoryLogger();
    const report = problemLog(logger);
    const describe = jest.fn(() => new Error('theirs\n'));
    for (let i = 0; i < 1_000; i++) report('peer', describe);
    report('us', () => new Error('ours'));
    jest.advanceTimersByTime(10_000);
    report('peer', describe);
    expect(describe).toHaveBeenCalledTimes(21);
    expect(logger.lines.slice(19)).toEqual([
      'theirs\\n',
      'ours',
      '980 more problems in 10 s were left out of the log',
      'theirs\\n',
    ]);
  });
});
