// Needs Debian's protobuf-compiler, python3-protobuf and python3-avro.
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { scratch, ubf } from '../support/cli.js';
import { startProcess } from './peers/process.js';

const pathOf = (name: string) => fileURLToPath(new URL(name, import.meta.url));
const path = scratch();
const python = (...args: string[]) =>
  startProcess('/usr/bin/python3', args, { PYTHONPATH: path() }).finished;

async function exportSchemas(contract: string, name: string) {
  for (const to of ['proto', 'avro']) {
    const { exit, stdout } = await ubf(['export', pathOf(contract), '--to', to]);
    expect(exit).toBe(0);
    writeFileSync(path(`${name}.${to}`), stdout);
  }
  await startProcess('protoc', [`-I${path()}`, `--python_out=${path()}`, `${name}.proto`]).finished;
}

describe('Python', () => {
  it.each(['pbf', 'abf'])('chats on the example in %s, by the exported schema', async (format) => {
    const example = startProcess(process.execPath, [pathOf('../../build/examples/irc/main.js')], {
      UBF_FORMAT: format,
      UBF_PORT: '0',
    });
    await exportSchemas('../../contracts/irc.con', 'irc');
    const port = await example.port(/bf:\/\/127\.0\.0\.1:(\d+)\//);
    expect(await python(pathOf(`peers/${format}-chat.py`), String(port), path('irc.avro'))).toBe(
      "irc\nnest\njoined joined said\nbob 'h\\xe5\\u20ac'\n",
    );
    const called = await ubf(['call', `${format}://127.0.0.1:${port}/irc`, 'logon']);
    expect(called.stdout).toMatch(/^logon => \{ok, "guest\d+"\} & active/);
  });

  it('loads the schemas of a contract with awkward names and types', async () => {
    await exportSchemas('peers/awkward.con', 'awkward');
    const program = `import sys, avro.schema, awkward_pb2 as pb
print(*pb.Message.DESCRIPTOR.fields_by_name)
print(avro.schema.parse(open(sys.argv[1], encoding="utf-8").read()).schemas[0].fullname)`;
    expect(await python('-c', program, path('awkward.avro'))).toBe(
      'from_ a_b a_b_2 x\npackage.UbfMessage_term\n',
    );
  });
});
