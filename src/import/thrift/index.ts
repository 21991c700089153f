import { stemOf, type Draft, type FrontEnd } from '../front-end.js';
import { ContractBuilder } from './contract-builder.js';
import type { IdlMethod } from './idl.js';
import { Program, type Found } from './program.js';

/** A contract for each service, and one of the file's types if the services do not use them all. */
export const importThrift: FrontEnd = (source, importer) => {
  const program = new Program(source, importer);
  const { definitions, headers } = program.file;
  if (definitions.length === 0) importer.lose(source, 0, 'the file defines nothing');
  const stem = stemOf(source);
  const services = definitions.filter((each) => each.kind === 'service');
  const builders = services.map(() => new ContractBuilder(importer));
  const drafts = services.map((service, i): Draft => {
    const anystate = builders[i]!.rules(methodsOf([service, program]));
    return {
      stem: services.length > 1 ? `${stem}.${service.name}` : stem,
      tree: builders[i]!.tree(service.name, anystate),
      comment: [service.doc, headers.join('\n')].join('\n\n'),
    };
  });

  const library = new ContractBuilder(importer);
  const types = definitions.filter(({ kind }) => kind !== 'service' && kind !== 'const');
  for (const type of types) library.named([type, program]);
  let isNeeded = types.some((type) => !builders.some((builder) => builder.has(type)));
  for (const each of definitions)
    if (each.kind === 'const' && library.constant([each, program])) isNeeded = true;
  if (services.length === 0)
    return [{ stem, tree: library.tree(stem), comment: headers.join('\n') }];
  if (!isNeeded) return drafts;
  return [...drafts, { stem: `${stem}.types`, tree: library.tree(`${stem}_types`) }];
};

/** A service's methods, behind those that it inherits and does not replace. */
function methodsOf(found: Found<'service'>): (readonly [IdlMethod, Program])[] {
  const line = [found];
  for (let [service, program] = found; service.base !== undefined; [service, program] = line[0]!) {
    const [base, home] = program.find(service.base, service.at);
    if (base.kind !== 'service' || line.some(([each]) => each === base))
      throw program.error(
        service.at,
        `${service.name} cannot extend ${service.base}`,
        'A service extends another service, which must not lead back to it.',
      );
    line.unshift([base, home]);
  }
  const methods = line.flatMap(([service, program]) =>
    service.methods.map((method) => [method.name, [method, program] as const] as const),
  );
  return [...new Map(methods).values()];
}
