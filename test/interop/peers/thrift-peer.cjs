// A stock Thrift client or server for calculator.thrift: node thrift-peer.cjs GENERATED TRANSPORT [PORT]
// With a port it is the client, and prints what it saw as JSON. Without one it serves a connection.
const { join } = require('node:path');
const thrift = require('thrift');

const [generated, transportName, port] = process.argv.slice(2);
const Calculator = require(join(generated, 'Calculator.js'));
const { Impossible, Sample } = require(join(generated, 'calculator_types.js'));
const wire = { transport: thrift[transportName], protocol: thrift.TBinaryProtocol };

async function call() {
  const connection = thrift.createConnection('127.0.0.1', Number(port), wire);
  const client = thrift.createClient(Calculator, connection);
  const failure = (promise) =>
    promise.catch(({ name, type, why, message }) =>
      why ? { name, why } : { name, type, message },
    );
  const sample = new Sample({
    flag: true,
    tiny: -128,
    small: -300,
    large: new thrift.Int64('7fffffffffffffff'),
    ratio: 0.1,
    text: 'é€😀',
    data: Buffer.from([0, 255]),
    points: [{ x: 1, y: -2 }],
    ids: [3, 1],
    table: { a: [1, 2], b: [] },
  });
  await client.log('one way');
  const mirrored = await client.mirror(sample);
  const seen = {
    mirrored: { ...mirrored, large: mirrored.large.toOctetString(), data: [...mirrored.data] },
    declared: await failure(client.divide(1, 0)),
    crashed: await failure(client.crash()),
    missing: await failure(client.missing()),
    reset: String(await client.reset()),
    quotients: await Promise.all([1, 2, 4, 8].map((b) => client.divide(1, b))),
  };
  console.log(JSON.stringify(seen));
  connection.end();
}

function serve() {
  const handler = {
    async divide(a, b) {
      if (b === 0) throw new Impossible({ why: 'b is zero' });
      if (b < 0) await new Promise((resolve) => setImmediate(resolve));
      return a / b;
    },
    mirror: async (sample) => sample,
    reset: async () => {},
    async crash() {
      throw new Error('it broke');
    },
    log: (line) => console.log(`logged ${line}`),
  };
  const server = thrift.createServer(Calculator, handler, wire);
  server.once('connection', () => server.close());
  server.listen(0, '127.0.0.1', () => console.log(server.address().port));
}

if (port) void call();
else serve();
