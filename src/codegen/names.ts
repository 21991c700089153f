/** What a module may not call a constant: in strict mode, in CommonJS, or in our own imports. */
const RESERVED = new Set(
  `arguments await break case catch class const continue debugger default defineContract
  defineConversation defineGrammar definePattern delete do else enum eval export exports extends false finally for function
  globalThis if implements import in instanceof interface let module new null package private
  protected public require return static super switch this throw true try typeof undefined var
  void while with yield`.split(/\s+/),
);

/** `join_group`, `joinGroup` and `JOIN-GROUP` all give `JoinGroup`. It may be empty. */
export function pascalCase(name: string): string {
  const unaccented = name.normalize('NFKD').replace(/\p{M}/gu, '');
  return (unaccented.match(/[a-zA-Z0-9]+/g) ?? [])
    .map((word) => (/[a-z]/.test(word) ? word : word.toLowerCase()))
    .map((word) => word[0]!.toUpperCase() + word.slice(1))
    .join('');
}

/** `OrderItems` and `order_items` both give `order-items`. It may be empty. */
export function fileStem(name: string): string {
  return pascalCase(name)
    .replace(/(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, '-')
    .toLowerCase();
}

/** What a module calls its contract, the contract's types, and its conversation. */
export function exportNames(
  contractName: string,
): Record<'constant' | 'type' | 'conversation', string> {
  const type = pascalCase(contractName).replace(/^(?![A-Z])/, 'Contract');
  const constant = type[0]!.toLowerCase() + type.slice(1);
  const free = (suffix: string): string =>
    RESERVED.has(constant + suffix) ? `${constant}Contract${suffix}` : constant + suffix;
  return { constant: free(''), type, conversation: free('Conversation') };
}

/** Gives out the identifiers of one namespace, each only once. */
export class Identifiers {
  private readonly taken = new Set<string>();
  private readonly ofTypes = new Map<string, string>();

  constructor(typeNames: readonly string[]) {
    // Who keeps a contested identifier must not depend on the order of the definitions.
    const oddness = (name: string): number => Number(!/^[a-z][a-zA-Z0-9]*$/.test(name));
    for (const name of typeNames.toSorted((a, b) => oddness(a) - oddness(b) || (a < b ? -1 : 1))) {
      this.ofTypes.set(name, this.fresh(pascalCase(name).replace(/^(?![A-Z])/, 'Type')));
    }
  }

  /** The identifier of a type that the contract defines. */
  of(typeName: string): string | undefined {
    return this.ofTypes.get(typeName);
  }

  has(identifier: string): boolean {
    return this.taken.has(identifier);
  }

  fresh(wanted: string): string {
    let identifier = wanted;
    for (let n = 2; this.taken.has(identifier); n++) identifier = `${wanted}_${n}`;
    this.taken.add(identifier);
    return identifier;
  }
}
