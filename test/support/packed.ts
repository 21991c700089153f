import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

const folders: string[] = [];

afterAll(() => {
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
});

/** A new folder outside the checkout, removed when the spec ends. */
export function scratchFolder(): string {
  folders.push(mkdtempSync(join(tmpdir(), 'nestjs-ubf-')));
  return folders.at(-1)!;
}

export function writeInto(folder: string, path: string, content: string | object): void {
  mkdirSync(dirname(join(folder, path)), { recursive: true });
  writeFileSync(
    join(folder, path),
    typeof content === 'string' ? content : JSON.stringify(content, null, 2),
  );
}

/** Runs a shell command as a user would, and gives all that it printed. Throws if it fails. */
export function sh(command: string, cwd: string): string {
  const env = Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) =>
        !/^(npm_(?!config_)|npm_config_(local_prefix|loglevel|ignore_scripts)|JEST_|NODE_ENV)/.test(
          name,
        ),
    ),
  );
  const { status, stdout, stderr } = spawnSync(command, {
    cwd,
    env,
    shell: true,
    encoding: 'utf8',
    timeout: 400_000,
    maxBuffer: 1 << 26,
  });
  if (status !== 0) throw new Error(`"${command}" ended with ${status}:\n${stdout}${stderr}`);
  return stdout + stderr;
}

let packed: string | undefined;

/** The tarball of the package as it was last built. */
export function tarball(): string {
  if (!packed) {
    const folder = scratchFolder();
    const name = /^nestjs-ubf-.*\.tgz$/m.exec(
      sh(`npm pack --ignore-scripts --silent --pack-destination "${folder}"`, process.cwd()),
    )![0];
    packed = join(folder, name);
  }
  return packed;
}

let installed: string | undefined;

/** A folder outside the checkout with the packed package installed. */
export function installedApp(): string {
  if (!installed) {
    installed = scratchFolder();
    writeInto(installed, 'package.json', { name: 'app', private: true, type: 'module' });
    sh(`npm install --prefer-offline --no-audit "${tarball()}"`, installed);
  }
  return installed;
}
