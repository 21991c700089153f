// The recorded client's bytes go to a real Nest app, which must answer as the reference did.
import { atom, encode, parseTerm, thrift, tuple, type Term, type Tuple } from 'nestjs-ubf/core';
import { resolveFormat } from '../../src/codec/formats.js';
import { frame } from '../../src/codec/framing.js';
import { breachIn } from '../../src/protocol/messages.js';
import { boot } from '../support/apps.js';
import { plugins } from '../support/plugins.js';
import { RawPeer } from '../support/raw-peer.js';
import { transcripts, type Transcript } from './socket-transcripts.js';

const CLOSE = Symbol('the server closes');
type Act = Term | typeof CLOSE;

const terms = (...texts: string[]) => texts.map(parseTerm);
const inState = (reply: Term, state: string) => tuple(reply, atom(state));
const anyText: Term = expect.any(String);

const metaContract = tuple(
  atom('contract'),
  tuple(...terms('{name, "meta_server"}', '{states, []}'), expect.anything(), expect.anything()),
);

/** Where we differ on purpose: what our server does in these turns, in place of the recording. */
const DIFFERENCES: { why: string; in: RegExp; turns: Record<number, Act[]> }[] = [
  {
    why: 'an incoming event is checked against the incoming rules',
    in: /-event-in-direction$/,
    turns: { 2: terms('{event_out, {heard, {poke, 1}}}'), 3: [] },
  },
  {
    why: 'the state stays when the server breaks the contract',
    in: /-server-broke-state$/,
    turns: {
      1: terms('{{serverBrokeContract, ok, [ok]}, closed}'),
      2: [
        inState(tuple(...terms('clientBrokeContract', '{add, 1}'), acceptable('closed')), 'closed'),
      ],
    },
  },
  {
    why: "the meta service's info and description are strings",
    in: /-meta-info$/,
    turns: { 1: [inState(anyText, 'start')], 2: [inState(anyText, 'start')] },
  },
  {
    why: 'there is a hello by default',
    in: /^ubf-default-hello$/,
    turns: { 0: [tuple(atom('ubf1.0'), 'meta_server', anyText)] },
  },
  {
    why: 'there is a hello by default',
    in: /^ebf-default-hello$/,
    turns: { 0: [tuple(atom('ebf1.0'), 'meta_server', anyText)] },
  },
  {
    why: 'the meta commands work in a session',
    in: /-meta-in-session$/,
    turns: {
      1: [inState(expect.any(Buffer), 'closed')],
      2: terms('{["tally"], closed}'),
      3: terms('{{ok, {welcome, []}}, closed}'),
    },
  },
  {
    why: 'the meta service has a contract of our own',
    in: /-meta-contract(\.old)?$/,
    turns: { 1: [metaContract] },
  },
  {
    why: 'the connection closes as soon as the state is stop',
    in: /-stop-state$/,
    turns: { 2: [parseTerm('{ok, stop}'), CLOSE] },
  },
  {
    why: 'requests in one write are all answered',
    in: /^(ubf|tbf|jsf)-pipelined$|^jsf-pipelined\.old$/,
    turns: { 1: terms('{1, closed}', '{2, closed}') },
  },
  {
    why: 'the request after them is answered too',
    in: /^(ubf|tbf)-pipelined$|^jsf-pipelined\.old$/,
    turns: { 2: terms('{3, closed}') },
  },
  {
    why: 'a request may be cut anywhere, so the rest is awaited',
    in: /^(jsf-split|tbf-split-in-name)$/,
    turns: { 1: [] },
  },
  {
    why: 'a handler that throws does not cost the connection',
    in: /-crash$/,
    turns: { 2: terms('{{serverBrokeContract, {error, "Internal server error"}, [ok]}, closed}') },
  },
  {
    why: 'bad bytes close the connection at once',
    in: /-malformed\.old$/,
    turns: { 2: [CLOSE] },
  },
  {
    why: 'a $UBF message may have any sequence id',
    in: /-sequence-id$/,
    turns: { 1: terms('{"tally info", closed}') },
  },
  {
    why: "a native caller's breach is an application exception",
    in: /-native-broke$/,
    turns: {
      1: [
        exception(
          'other',
          5,
          'unknownMethod',
          "clientBrokeContract: no rule accepts this T-CALL of 'other' now",
        ),
      ],
      2: [exception('wrong', 6, 'internalError', 'serverBrokeContract: oops')],
    },
  },
];

function exception(
  method: string,
  id: number,
  kind: 'unknownMethod' | 'internalError',
  text: string,
) {
  return thrift.exception(thrift.method(method, { args: {} }).call({}, id), text, kind);
}

/** Our ExpectsIn: the state's requests, and then those of every state. */
function acceptable(state: string): Term {
  const always = 'info description probe echo emit force crash';
  const names = {
    start: 'help info description services contract startSession restartService',
    none: 'ping sum scale echo twice wrong crash',
    closed: `open ${always}`,
    opened: 'add snapshot probe close quit info description echo emit force crash',
  }[state]!;
  return names.split(' ').map((name) => atom(name));
}

/** A recorded message, with a breach put as the guide has it: no parse trees, and no request in the server's. */
function asTheGuideHasIt(message: Term, simple: boolean): Term {
  // The one recording with simple replies breaks the contract in its first state.
  const [reply, state] = simple ? [message, atom('closed')] : (message as Tuple).items;
  const breach = breachIn(reply!);
  if (!breach) return message;
  const ours =
    breach.blame === 'client'
      ? tuple(atom('clientBrokeContract'), breach.got, acceptable((state as any).name))
      : tuple(
          atom('serverBrokeContract'),
          (breach.got as Tuple).items[1]!,
          (breach.expected as Tuple[]).map((prim) => prim.items[3]!),
        );
  return simple ? ours : tuple(ours, state!);
}

function onTheWire({ format }: Transcript, request: string): Buffer {
  const pieces: Uint8Array[] = [];
  frame(resolveFormat(format), encode(format, parseTerm(request)), pieces);
  return Buffer.concat(pieces);
}

/** Only one way to write a term, so our bytes must be the recorded ones. 2011's `$R` is only read. */
const hasFixedBytes = ({ id }: Transcript) => /^(ebf|f?tbf)-/.test(id) && id !== 'tbf-record.old';

describe.each(transcripts)('$id', (transcript) => {
  const { id, format, ref, server, turns } = transcript;

  it.each(ref)('is answered by our server, with the %s contract', async (version) => {
    const { metadata, services } = plugins(server.plugins, version);
    const { port } = await boot(metadata, {
      services,
      format,
      startService: server.startplugin,
      hello: server.serverhello === null ? false : server.serverhello,
      simpleReplies: server.simplerpc,
      idleTimeout: server.idletimer,
    });
    const peer = await RawPeer.connect(port, format, { contract: services[0]!.contract });
    const wire: Buffer[] = [];
    peer.socket.on('data', (chunk) => wire.push(chunk));
    const differences = DIFFERENCES.filter((each) => each.in.test(id));
    const ours: Record<number, Act[]> = Object.assign({}, ...differences.map((each) => each.turns));
    const simple = server.simplerpc === true;

    for (const [index, { bytes, answers, closes }] of turns.entries()) {
      peer.write(bytes);
      const acts = ours[index] ?? [
        ...answers.map(({ term }) => asTheGuideHasIt(term, simple)),
        ...(closes ? [CLOSE] : []),
      ];
      for (const act of acts) {
        if (act === CLOSE) return expect(await peer.rest()).toEqual([]);
        expect({ index, sent: await peer.next() }).toEqual({ index, sent: act });
      }
      for (const answer of hasFixedBytes(transcript) ? answers : []) {
        if (acts.includes(answer.term) && !answer.hasFreeText)
          expect(Buffer.concat(wire).toString('hex')).toContain(answer.bytes.toString('hex'));
      }
    }

    // The recording broke off inside a request, where the reference gave up.
    const cut = turns.at(-1)!;
    if (turns.length > 1 && cut.terms.length === 0) {
      const whole = onTheWire(transcript, '{echo, <<"abcdef">>}');
      expect(whole.subarray(0, cut.bytes.length)).toEqual(cut.bytes);
      const reply = await peer.ask(whole.subarray(cut.bytes.length));
      expect(reply).toEqual(parseTerm('{<<"abcdef">>, closed}'));
    }

    // One more call shows that the connection is open, and that nothing else was sent.
    const last = await peer.ask(onTheWire(transcript, 'services'));
    expect(simple ? last : (last as Tuple).items[0]).toEqual(server.plugins);
  });
});

it('lists no difference that no transcript has', () => {
  const unused = DIFFERENCES.filter((each) => !transcripts.some(({ id }) => each.in.test(id)));
  expect(unused).toEqual([]);
});
