import {
  LSPErrorCodes,
  ResponseError,
  type Location,
  type Position,
  type Range,
  type TextEdit,
  type WorkspaceEdit,
} from 'vscode-languageserver';
import { COMMON } from '../contract/common-types.js';
import { Faults, SourceMap } from '../contract/fault.js';
import { CIRCULAR } from '../contract/load-contract.js';
import { tokenize } from '../contract/syntax/lexer.js';
import { printAtom } from '../contract/syntax/print.js';
import { printable } from '../term/format.js';
import type { ContractFile, Place } from './contract-file.js';
import type { Mention } from './mentions.js';
import { pathOf, type Snapshot } from './workspace.js';

export function definitionAt(file: ContractFile, position: Position): Location | null {
  const offset = file.offsetAt(position);
  const mention = file.mentionAt(offset);
  if (mention) {
    const place = file.homeOf(mention).definition(mention.kind, mention.name);
    return place && place.file.uri !== COMMON ? locationOf(place) : null;
  }
  const target = file.imported(file.commentAt(offset)?.start);
  if (!target || target.uri === COMMON) return null;
  return { uri: target.uri, range: target.rangeOf({ start: 0, end: 0 }) };
}

export function referencesAt(
  file: ContractFile,
  position: Position,
  withDefinitions: boolean,
  snapshot: Snapshot,
): Location[] {
  const mention = file.mentionAt(file.offsetAt(position));
  if (!mention) return [];
  return usesOf({ file, mention }, snapshot)
    .places.filter((each) => each.file.uri !== COMMON)
    .filter((each) => withDefinitions || !each.mention.isDefinition)
    .map(locationOf);
}

export function renamableAt(file: ContractFile, position: Position): Range {
  return file.rangeOf(renamable(file, position));
}

export function renameAt(
  file: ContractFile,
  position: Position,
  written: string,
  snapshot: Snapshot,
): WorkspaceEdit {
  const mention = renamable(file, position);
  const { kind } = mention;
  const name = nameIn(written);
  const { all, files, places } = usesOf({ file, mention }, snapshot);
  for (const each of all) refuseUnseen(mention, each, files.has(each));
  for (const each of name === mention.name ? [] : files) {
    if (each.isBuiltIn(kind, name)) refuse(`${shown(kind, name)} is built in.`);
    const taken = each.definition(kind, name);
    if (taken) refuse(`${shown(kind, name)} is already defined in ${labelOf(taken.file)}.`);
  }
  const changes: Record<string, TextEdit[]> = {};
  for (const place of places) {
    refuseOthers(place, file);
    if (place.mention.listedIn !== undefined && /['\\\n]/.test(name))
      refuse(`${labelOf(place.file)} lists it in an @import, which cannot spell that name.`);
    if (place.mention.isInNote && !/^[a-z]\w*$/.test(name))
      refuse(`${labelOf(place.file)} has it in an annotation, which cannot spell that name.`);
    (changes[place.file.uri] ??= []).push(place.file.edit(place.mention, printAtom(name)));
  }
  return { changes };
}

/** Of all the files searched, those in which a name means what it does at a place, and its mentions. */
function usesOf(
  { file, mention }: Place,
  snapshot: Snapshot,
): { all: ContractFile[]; files: Set<ContractFile>; places: Place[] } {
  const { kind, name } = mention;
  const all = kind === 'type' ? [...snapshot.all(file)] : [file];
  // An import joins two files for the names that it brings. Several may define one name alike.
  const links = (kind === 'type' ? all : []).flatMap((importer) =>
    importer
      .importsOf(name)
      .filter((target) => target.definition(kind, name))
      .map((target) => [importer, target] as const),
  );
  const files = new Set([file.homeOf(mention)]);
  for (const member of files)
    for (const link of links) if (link.includes(member)) files.add(link[0]).add(link[1]);
  const places = all.flatMap((each) =>
    each.mentions
      .filter((other) => other.name === name && other.kind === kind)
      .filter((other) => files.has(each.homeOf(other)))
      .map((other) => ({ file: each, mention: other })),
  );
  return { all, files, places };
}

function renamable(file: ContractFile, position: Position): Mention {
  const mention = file.mentionAt(file.offsetAt(position));
  if (!mention) refuse('Only a type or a state can be renamed.');
  const { kind, name } = mention;
  const home = file.homeOf(mention);
  if (home.isBuiltIn(kind, name)) refuse(`${shown(kind, name)} is built in.`);
  const place = home.definition(kind, name);
  if (place) refuseOthers(place, file);
  return mention;
}

/** A rename must not leave behind a use that a fault hides from us. */
function refuseUnseen({ kind, name }: Mention, file: ContractFile, hasName: boolean): void {
  const { tokens, faults } = file.analysis;
  const holdsName = (text: string): boolean =>
    text.includes(kind === 'type' ? `${printAtom(name)}(` : printAtom(name));
  const isUnread =
    hasName &&
    (faults.isFull ||
      tokens.some((each) => each.kind === 'invalid' && holdsName(file.slice(each))));
  const isCutOff =
    kind === 'type' &&
    file.imports.some(({ target }) => target === CIRCULAR) &&
    !file.definition(kind, name) &&
    file.mentions.some((each) => each.kind === kind && each.name === name);
  if (isUnread || isCutOff)
    refuse(`Mend the faults of ${labelOf(file)} first: they may hide a use.`);
}

/** What a package has brought is not the user's to change, unless they are editing in there. */
function refuseOthers({ file, mention }: Place, editing: ContractFile): void {
  const isInstalled = ({ uri }: ContractFile): boolean => uri.includes('/node_modules/');
  if (file.uri === COMMON || (isInstalled(file) && !isInstalled(editing)))
    refuse(`${shown(mention.kind, mention.name)} belongs to ${labelOf(file)}.`);
}

function nameIn(written: string): string {
  const faults = new Faults(new SourceMap('', written.trim().replace(/\(\)$/, '')));
  const [first, ...rest] = tokenize(faults.source.text, faults).tokens;
  if (first?.kind === 'atom' && rest.length === 1 && faults.count === 0) return first.text;
  refuse(
    'A name starts with a small letter, and has only letters, digits, _ and @. Put any other in single quotes.',
  );
}

function locationOf({ file, mention }: Place): Location {
  return { uri: file.uri, range: file.rangeOf(mention) };
}

function labelOf({ uri }: ContractFile): string {
  return pathOf(uri) ?? uri;
}

function shown(kind: Mention['kind'], name: string): string {
  return kind === 'type' ? `${printAtom(name)}()` : `The state ${printAtom(name)}`;
}

function refuse(reason: string): never {
  throw new ResponseError(LSPErrorCodes.RequestFailed, printable(reason, 500));
}
