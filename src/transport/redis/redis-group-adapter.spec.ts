// What needs a Redis is in test/interop/redis-adapter.spec.ts.
import { jest } from '@jest/globals';
import { RedisGroupAdapter } from './redis-group-adapter.js';

describe('RedisGroupAdapter', () => {
  it.each([
    [undefined, 'the options must be an object'],
    [{ url: undefined }, "give a 'url' or a 'connection'"],
    [{ url: '' }, 'redis:// or rediss://'],
    [{ url: 'http://:hunter2@127.0.0.1' }, /^(?!.*hunter2).*redis:\/\//],
    [{ url: new URL('redis://:hunter2@127.0.0.1') }, /^(?!.*hunter2).*must be a string/s],
    [{ connection: 'redis://:hunter2@127.0.0.1' }, /^(?!.*hunter2).*must be an object/],
    [{ connection: {}, chanel: 'a' }, /no option 'chanel'.*channel/],
    [{ connection: {}, channel: '' }, "'channel' must be a name"],
    [{ connection: {}, timeout: 0 }, "'timeout' must be"],
  ])('refuses the options %j', (options: any, message) => {
    expect(() => new RedisGroupAdapter(options)).toThrow(message);
  });

  it('says what to install when ioredis is missing', async () => {
    jest.unstable_mockModule('ioredis', () => {
      throw new Error('Cannot find package');
    });
    const adapter = new RedisGroupAdapter({ connection: { path: '/nonexistent/redis.sock' } });
    await expect(adapter.connect(jest.fn(), jest.fn())).rejects.toMatchObject({
      code: 'invalid_setup',
      message: expect.stringContaining('npm install ioredis'),
    });
  });
});
