import { thrownBy } from '../../../test/support/decoding.js';
import { loadContract } from '../../contract/load-contract.js';
import { parseContract } from '../../contract/parse-contract.js';
import { isAtom, isFloat, isList, isTuple, type Term } from '../../term/term.js';
import { decode, encode } from '../codec.js';
import { thrift } from './thrift.js';

const point = thrift.struct({ x: [1, thrift.double], label: [2, thrift.string, 'optional'] });
const draw = thrift.method('draw', {
  args: {
    points: [1, thrift.list(point)],
    flags: [2, thrift.map(thrift.i16, thrift.set(thrift.bool))],
    shade: [3, thrift.byte],
    seed: [4, thrift.i64],
    image: [5, thrift.binary],
    id: [6, thrift.uuid],
  },
  returns: thrift.i32,
  throws: { outside: [1, point] },
});
const args = {
  points: [{ x: 3, label: 'é' }, { x: 0.5 }],
  flags: new Map([[-1, [true, false]]]),
  shade: -2,
  seed: 2n ** 62n,
  image: Buffer.of(0xff),
  id: Buffer.alloc(16, 1),
};
const request = draw.call(args, 9);

const sent = (term: Term) => decode('ntbf', encode('ntbf', term));
/** The value that a handler sees when its contract spells out every type. */
function plain(term: Term): unknown {
  if (isTuple(term) || isList(term)) return (isTuple(term) ? term.items : term).map(plain);
  if (isAtom(term)) return { true: true, false: false }[term.name] ?? term.name;
  return isFloat(term) ? term.value : term;
}

describe('the Thrift builders', () => {
  it('read the arguments that they wrote, from a term or a plain value', () => {
    for (const message of [sent(request), plain(sent(request))]) {
      expect(draw.args(message)).toEqual(args);
      expect(thrift.header(message)).toEqual({ name: 'draw', type: 'T-CALL', sequenceId: 9 });
    }
    expect(thrift.header(draw.oneway(args)).type).toBe('T-ONEWAY');
  });

  it("answer with the request's name and sequence id, and the result as field 0", () => {
    const reply = draw.reply(plain(request), 5);
    expect(Buffer.from(encode('ntbf', reply)).toString('hex')).toBe(
      '800100020000000464726177000000090800000000000500',
    );
    expect(draw.result(sent(reply)) satisfies number).toBe(5);
  });

  it('give nothing for a void method, which is no result for another', () => {
    const ping = thrift.method('ping', { args: {} });
    const reply = sent(ping.reply(ping.call({}), undefined));
    expect(ping.result(reply)).toBeUndefined();
    expect(() => draw.result(reply)).toThrow("'result' (id 0, T-I32) is missing");
  });

  it('throw declared and application exceptions at the caller', () => {
    expect(
      thrownBy(() => draw.result(sent(draw.raise(request, { outside: { x: 1 } })))),
    ).toMatchObject({
      code: 'refused',
      cause: { outside: { x: 1 } },
    });
    expect(thrownBy(() => draw.result(sent(thrift.exception(request, 'busy'))))).toMatchObject({
      code: 'refused',
      message: "the Thrift method 'draw' failed: busy",
      cause: { message: 'busy', kind: 'internalError' },
    });
  });

  it('pass over fields that they do not know, and treat any name as data', () => {
    const older = thrift.struct({
      ['__proto__']: [1, thrift.double],
      valueOf: [2, thrift.i32, 'optional'],
    });
    const value = older.read(point.write({ x: 1, label: 'a' }));
    expect(Object.entries(value)).toEqual([['__proto__', 1]]);
    expect(older.write(value)).toEqual(point.write({ x: 1 }));
  });

  it('read an absent field as its zero, unless it is required or optional', () => {
    const none = thrift.method('draw', { args: {} }).call({});
    expect(draw.args(none)).toEqual({
      points: [],
      flags: new Map(),
      shade: 0,
      seed: 0,
      image: Buffer.alloc(0),
      id: Buffer.alloc(16),
    });
    const key = thrift.struct({ id: [1, thrift.string, 'required'], on: [2, thrift.bool] });
    const find = thrift.method('find', { args: { key: [1, key], near: [2, point] } });
    expect(find.args(none)).toEqual({ key: { id: '', on: false }, near: { x: 0 } });
    expect(() => key.read(thrift.struct({}).write({}))).toThrow("'id' (id 1, T-BINARY) is missing");
  });

  it("answer a multiplexed call without its service's name", () => {
    const call = thrift.method('Canvas:draw', { args: {} }).call({});
    const answers = [
      draw.reply(call, 1),
      draw.raise(call, { outside: { x: 1 } }),
      thrift.exception(call, 'no'),
    ];
    expect(answers.map((answer) => thrift.header(answer).name)).toEqual(['draw', 'draw', 'draw']);
  });

  it.each([
    // @ts-expect-error The type is checked at compile time too.
    [() => draw.call({ ...args, points: [{ x: 'far' }] }), 'points: x: "far" is not a double'],
    // @ts-expect-error So is a missing field.
    [() => point.write({}), "the Thrift field 'x' (id 1, T-DOUBLE) is missing"],
    [() => draw.reply(request, 2 ** 31), 'result: 2147483648 is not an i32'],
    [() => draw.raise(request, {}), 'exactly one exception'],
    [() => draw.args('ping'), '"ping" is not a Thrift message'],
    [() => draw.result(request), 'is not a Thrift reply'],
    [() => thrift.list(thrift.i32).read(thrift.list(thrift.i16).write([])), 'a list of T-I32'],
    [() => thrift.struct({ a: [1, thrift.i32], b: [1, thrift.i32] }), 'have the same id'],
  ])('say what is wrong (%#)', (action, problem) => {
    expect(action).toThrow(problem);
  });
});

describe('thrift.con', () => {
  const types = loadContract(new URL('../../../contracts/thrift.con', import.meta.url));
  const contract = parseContract(
    `+NAME("canvas"). +VSN("1").
     +TYPES draw() :: {message, <<"draw">>, 'T-CALL', thrift_sequence(), thrift_struct()}.
     +ANYSTATE draw() => thrift_answer().`,
    { imports: [{ contract: types }] },
  );

  it.each([
    [request, ['call']],
    [draw.oneway(args), ['oneway']],
    [draw.reply(request, 1), ['reply', 'answer']],
    [thrift.exception(request, 'no'), ['exception', 'answer']],
  ])('tells the kinds of message apart (%#)', (message, kinds) => {
    const all = ['call', 'oneway', 'reply', 'exception', 'answer'];
    expect(all.filter((kind) => types.matches(`thrift_${kind}`, message))).toEqual(kinds);
  });

  it('gives a handler what the builders read, and takes what they write', () => {
    const payload = contract.toValue('draw', sent(request));
    expect(draw.args(payload)).toEqual(args);
    const reply = contract.toTerm('thrift_answer', draw.reply(payload, 5));
    expect(draw.result(contract.toValue('thrift_answer', sent(reply)))).toBe(5);
  });
});
