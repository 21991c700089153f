// A contract's names are any text. A schema's are identifiers that every generator takes.

/** Words that Python cannot have after a dot. The other languages' generators escape their own. */
const KEYWORDS = new Set(
  `and as assert async await break class continue def del elif else except finally for from global
  if import in is lambda nonlocal not or pass raise return try while with yield
  False None True`.split(/\s+/),
);

/** Above the numbers that Protocol Buffers keeps for itself, and within a tag of three bytes. */
const [LOWEST, HIGHEST] = [20_000, 2 ** 18 - 1];

function wordsOf(text: string): string[] {
  const plain = text.normalize('NFD').replace(/\p{M}/gu, '');
  const words = plain.match(/[A-Z]+\d*(?![a-z])|[A-Z]?[a-z\d]+/g) ?? [];
  return (/^[a-z]/i.test(words[0] ?? '') ? words : ['x', ...words]).map((word) =>
    word.toLowerCase(),
  );
}

export function snakeCase(text: string): string {
  return wordsOf(text).join('_');
}

export function pascalCase(text: string): string {
  return wordsOf(text)
    .map((word) => word[0]!.toUpperCase() + word.slice(1))
    .join('');
}

/** Whether a type's name is of the kind that the protocol's own have. */
export function isReserved(name: string): boolean {
  return /^Ubf[A-Z]/.test(name);
}

/** The names and numbers that are taken in one place. */
export class Names {
  /** Generators drop underscores and change case, so names must differ in more than that. */
  private readonly taken = new Map<string, number>();
  private readonly numbers = new Set<number>();

  constructor(reserved: readonly string[] = []) {
    for (const name of reserved) this.take(name);
  }

  /** This name, or else the same with a number after it. */
  take(wanted: string, separator = '_'): string {
    const keyOf = (name: string): string => name.replaceAll('_', '').toLowerCase();
    let name = KEYWORDS.has(wanted) ? `${wanted}${separator || 'Type'}` : wanted;
    let count = this.taken.get(keyOf(wanted)) ?? 1;
    while (this.taken.has(keyOf(name))) name = `${wanted}${separator}${++count}`;
    this.taken.set(keyOf(wanted), count).set(keyOf(name), name === wanted ? 1 : count);
    return name;
  }

  /**
   * A name for one of several alternatives, with a number that comes from the name alone (FNV-1a),
   * so that others can come and go around it.
   */
  alternative(text: string): { name: string; number: number } {
    const name = this.take(snakeCase(text));
    // Other scripts leave nothing in a name but a count, which changes with the order.
    const key = /[^\0-\x7f]/.test(text) ? text : name;
    let hash = 0x811c9dc5;
    for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
    let number = LOWEST + ((hash >>> 0) % (HIGHEST - LOWEST + 1));
    while (this.numbers.has(number)) number++;
    this.numbers.add(number);
    return { name, number };
  }
}
