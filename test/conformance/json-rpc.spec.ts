import { readdirSync, readFileSync } from 'node:fs';
import { jsonRpc } from 'nestjs-ubf';
import { atom, decode } from 'nestjs-ubf/core';
import { clientOf, rejectionOf } from '../support/apps.js';
import { dataPath, termOf } from '../support/conformance.js';
import { bootHttp, httpServer, PLATFORMS, post } from '../support/http-apps.js';
import { pluginContract, plugins, type Version } from '../support/plugins.js';

const transcripts = readdirSync(dataPath('transcripts'))
  .filter((file) => file.startsWith('jsonrpc-'))
  .map((file) => JSON.parse(readFileSync(dataPath(`transcripts/${file}`), 'utf8')))
  .map((transcript) => ({
    ...transcript,
    exchanges: transcript.steps.flatMap((step: any, i: number) =>
      i % 2 === 0 ? [[step, transcript.steps[i + 1]]] : [],
    ),
  }));

const statusOf = (step: any) => Number(step.start_line.split(' ')[1]);
const bodyOf = (step: any) => step.body ?? (step.body_json && JSON.stringify(step.body_json));
const expected = (text: string) =>
  JSON.parse(text, (_key, value) => (value?.any === 'json' ? expect.anything() : value));

const result = (value: unknown) => ({ version: '1.1', id: 1, result: value, error: null });
const failure = (code: number) => ({
  version: '1.1',
  id: 1,
  result: null,
  error: expect.arrayContaining([{ $T: [{ $A: 'code' }, code] }]),
});

/** Where we differ from the reference on purpose, by transcript and exchange: the status and the body. */
const RULINGS: Record<string, [number, unknown?]> = {
  // An array is a batch, which only 2.0 has.
  'bad-requests 1': [
    200,
    { jsonrpc: '2.0', id: null, error: expect.objectContaining({ code: -32600 }) },
  ],
  // An atom need not be known beforehand, and no error embeds a stack trace.
  'bad-requests 2': [200, failure(102)],
  'strict-envelope 5': [200, failure(100)],
  'strict-envelope 6': [200, result({ $A: 'zzq_never_seen' })],
  // Other paths and methods are the app's.
  'envelope 3': [404],
  'envelope 4': [404],
  'strict-envelope 1': [200, { jsonrpc: '2.0', id: 1, result: 'pong' }],
  // Extra members are ignored.
  'strict-envelope 4': [200, result({ $A: 'pong' })],
};

it('has all the JSON-RPC transcripts', () => {
  expect(transcripts).toHaveLength(7);
});

describe.each(PLATFORMS.map((platform, i) => [platform, ['new', 'old'][i] as Version] as const))(
  'our server on %s, with the %s contract',
  (platform, version) => {
    it.each(transcripts)('answers $name', async ({ name, server, exchanges }) => {
      const { metadata, services } = plugins(server.plugins, version);
      const authInfo = server.subst_authinfo ? () => atom('auth_info') : undefined;
      const endpoint = { path: server.path, authInfo };
      const { origin } = await bootHttp(metadata, { platform, endpoint, server: { services } });
      for (const [i, [asked, answered]] of exchanges.entries()) {
        const [method, path] = asked.start_line.split(' ');
        const response = await post(origin + path, asked.body, asked.headers, method);
        const recorded = bodyOf(answered);
        const [status, body] = RULINGS[`${name} ${i}`] ?? [
          statusOf(answered),
          recorded && expected(recorded),
        ];
        expect([i, response.status]).toEqual([i, status]);
        if (body === undefined) continue;
        expect([i, response.json]).toEqual([i, body]);
        expect(response.headers['content-type']).toBe('application/json; charset=utf-8');
        // The order of a record's keys is the encoder's choice; all else is byte for byte.
        if (answered.body && !answered.body.includes('$R')) expect(response.text).toBe(recorded);
      }
    });
  },
);

describe.each(['new', 'old'] as const)('our client, with the %s contract', (version) => {
  const contract = pluginContract('calc', version);
  const FAILURES: Record<string, string> = {
    100: 'protocol_violation',
    102: 'client_broke_contract',
    103: 'server_broke_contract',
    500: 'server_broke_contract',
    501: 'protocol_violation',
  };

  it.each(transcripts)('plays its part in $name', async ({ server, exchanges }) => {
    for (const [asked, answered] of exchanges) {
      let sent: string | undefined;
      const url = await httpServer((body, response) => {
        sent = body;
        // Ids are the client's choice, so the recorded answer gets the one that it chose.
        const answer = bodyOf(answered)?.replace(/"id":(?!"undefined")[^,]+/, '"id":1');
        response.writeHead(statusOf(answered)).end(answer);
      });
      // Our client cannot be made to send a malformed request; it still has to take the answer.
      const request = asked.term ? termOf(asked.term) : atom('ping');
      const isValid = Object.keys(contract.anystate).some((type) =>
        contract.matches(type, request),
      );
      const transport = jsonRpc({ url, version: '1.1', authInfo: server.subst_authinfo });
      const call = clientOf({ transport, contract: isValid ? contract : undefined }).call(request);

      if (answered.term) {
        const rule = Object.values(contract.anystate).find((each) =>
          contract.matches(each.request, request),
        )!;
        const reply = contract.toTerm(rule.outcomes[0]!.reply, await call);
        expect(reply).toEqual(termOf(answered.term));
      } else {
        const code = bodyOf(answered) ? JSON.parse(bodyOf(answered)).error[1].$T[1] : undefined;
        expect((await rejectionOf(call)).code).toBe(FAILURES[code ?? statusOf(answered)]);
      }
      if (!asked.term) continue;
      expect(JSON.parse(sent!)).toEqual({ ...JSON.parse(asked.body), id: 1 });
      const params = (body: string) =>
        (decode('jsf', Buffer.from(body), { contract }) as any).pairs.find(
          ([key]: [Buffer]) => key.toString() === 'params',
        );
      expect(params(sent!)).toEqual(params(asked.body));
    }
  });
});
