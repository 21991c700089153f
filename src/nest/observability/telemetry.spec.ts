// Apart from observability.spec.ts, which needs the real package.
import { jest } from '@jest/globals';
import { UbfModule, UbfTelemetry } from 'nestjs-ubf';
import { boot } from '../../../test/support/apps.js';

it('stops the start-up, and says what to install, when @opentelemetry/api is missing', async () => {
  jest.unstable_mockModule('@opentelemetry/api', () => {
    throw new Error('Cannot find package');
  });
  await expect(
    boot({ imports: [UbfModule.forRoot({ transactionLogs: [UbfTelemetry] })] }),
  ).rejects.toThrow('npm install @opentelemetry/api');
});
