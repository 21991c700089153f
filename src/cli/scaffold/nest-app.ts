import { existsSync, statSync } from 'node:fs';
import { dirname, join, posix, relative, resolve, sep } from 'node:path';
import type { Command } from 'commander';
import { printable } from '../../term/format.js';
import { wrongUse } from '../output/exit.js';
import { readIfPresent } from '../output/files.js';

/** What {@link addAppOptions} adds to a command's options. */
export interface AppOptions {
  readonly app: string;
  readonly project?: string;
}

interface Manifest {
  readonly type?: string;
  readonly scripts?: Readonly<Record<string, string>>;
  readonly dependencies?: Readonly<Record<string, string>>;
  readonly devDependencies?: Readonly<Record<string, string>>;
  readonly peerDependencies?: Readonly<Record<string, string>>;
}

/** Of `nest-cli.json`, or of one of its projects. */
interface Project {
  readonly type?: string;
  readonly root?: string;
  readonly sourceRoot?: string;
  readonly entryFile?: string;
  readonly generateOptions?: { readonly specFileSuffix?: string };
  readonly projects?: Readonly<Record<string, Project>>;
}

export function addAppOptions(command: Command): Command {
  return command
    .option('--app <folder>', 'a folder of the Nest app', '.')
    .option(
      '--project <name>',
      "in a Nest monorepo, the project. Default: the folder's, or the default one",
    );
}

/** The Nest app that a folder is in. Its paths are from {@link root}, and have forward slashes. */
export class NestApp {
  /** The folder of its `package.json`. */
  readonly root: string;
  readonly manifest: Manifest;
  /** In a monorepo, its name, unless it is the one that Nest's commands take by default. */
  readonly project: string | undefined;
  readonly sourceRoot: string;
  /** The source root, and those of a monorepo's libraries. */
  readonly sourceRoots: readonly string[];
  readonly testRoot: string;
  readonly entryFile: string;
  readonly specSuffix: string;

  constructor({ app, project: given }: AppOptions) {
    if (!statSync(app).isDirectory()) throw wrongUse(`${app} is not a folder`);
    let root = resolve(app);
    while (!existsSync(join(root, 'package.json')) && dirname(root) !== root) root = dirname(root);
    this.root = root;
    this.manifest = this.readJson('package.json') ?? {};
    if (!this.versionOf('@nestjs/core') && !this.versionOf('@nestjs/common'))
      throw wrongUse(
        `${resolve(app)} is not in a Nest app: its package.json, if it has one, does not depend on @nestjs/core. Make an app with "npx @nestjs/cli new", or name one with --app.`,
      );
    const config: Project = this.readJson('nest-cli.json') ?? this.readJson('.nest-cli.json') ?? {};
    const projects = new Map(Object.entries(config.projects ?? {}));
    const isHere = ({ root: folder }: Project): boolean =>
      Boolean(folder) && `${resolve(app)}${sep}`.startsWith(`${this.path(folder!)}${sep}`);
    const name = given ?? [...projects].find(([, each]) => isHere(each))?.[0];
    if (name !== undefined && !projects.has(name))
      throw wrongUse(
        `nest-cli.json has no project "${name}". It has: ${[...projects.keys()].join(', ') || 'none'}.`,
      );
    const project = { ...config, ...(name !== undefined && projects.get(name)) };
    this.project = project.sourceRoot === config.sourceRoot ? undefined : name;
    const libraries = [...projects.values()].filter(({ type }) => type === 'library');
    this.sourceRoot = posix.join(project.sourceRoot ?? 'src', '.').replace(/\/$/, '');
    this.sourceRoots = [this.sourceRoot, ...libraries.flatMap((each) => each.sourceRoot ?? [])];
    this.testRoot = posix.join(project.root ?? '.', 'test');
    this.entryFile = posix.join(this.sourceRoot, `${project.entryFile ?? 'main'}.ts`);
    this.specSuffix = project.generateOptions?.specFileSuffix ?? 'spec';
  }

  /** The range that it asks of a package, if it depends on it. */
  versionOf(name: string): string | undefined {
    const { dependencies, devDependencies, peerDependencies } = this.manifest;
    return dependencies?.[name] ?? devDependencies?.[name] ?? peerDependencies?.[name];
  }

  path(file: string): string {
    return resolve(this.root, file);
  }

  /** A file's name for the terminal. */
  label(file: string): string {
    return printable(relative(this.root, this.path(file)).replaceAll(sep, '/'), Infinity);
  }

  /** How one file imports another. jest in a CommonJS app would not find `./x.js`. */
  specifier(from: string, to: string): string {
    const path = relative(dirname(this.path(from)), this.path(to)).replaceAll(sep, '/');
    const extension = this.manifest.type === 'module' ? '.js' : '';
    return (path.startsWith('../') ? path : `./${path}`).replace(/\.ts$/, extension);
  }

  private readJson(file: string): object | undefined {
    const text = readIfPresent(this.path(file))?.toString();
    try {
      return text === undefined ? text : (JSON.parse(text.replace(/^\ufeff/, '')) as object);
    } catch (error) {
      throw wrongUse(`${this.path(file)} is not JSON: ${(error as Error).message}`);
    }
  }
}
