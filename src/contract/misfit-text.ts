// Says in one line why a type does not fit another, for the compiler to show. Left to itself it
// takes a dozen, and in a large union it blames the wrong member. These types only word an error
// that plain assignability has found, so they cost a correct program nothing.
import type { Given } from './contract.js';

/** One member of a union. */
export type OneOf<Union> = (Union extends unknown ? (give: () => Union) => void : never) extends (
  give: infer All,
) => void
  ? All extends () => infer Last
    ? Last
    : never
  : never;

/** `Value`, or `Fallback` if that is `never`. */
export type Or<Value, Fallback> = [Value] extends [never] ? Fallback : Value;

/** A few texts as one. */
export type Listed<Texts, Word extends string, Count extends 0[] = []> =
  OneOf<Texts> extends infer Last extends string
    ? [Exclude<Texts, Last>] extends [never]
      ? Last
      : `${Count['length'] extends 2 ? '...' : Listed<Exclude<Texts, Last>, Word, [...Count, 0]>} ${Word} ${Last}`
    : never;

/** What a message calls each member of a union. */
export type Kind<Value> = Value extends string
  ? string extends Value
    ? 'a string'
    : `'${Value}'`
  : Value extends number
    ? number extends Value
      ? 'a number'
      : `${Value}`
    : Value extends readonly [infer Tag extends string, ...unknown[]]
      ? string extends Tag
        ? 'a tuple'
        : `['${Tag}', ...]`
      : Or<OtherKind<Value, OtherKinds>, 'an object'>;

type OtherKinds =
  | [ReturnType<() => void>, 'undefined']
  | [null, 'null']
  | [boolean, 'a boolean']
  | [bigint, 'a bigint']
  | [Date, 'a Date']
  | [Uint8Array, 'bytes']
  | [ReadonlyMap<unknown, unknown>, 'a Map']
  | [PromiseLike<unknown>, 'a promise']
  | [{ readonly $kind: string }, 'a term']
  | [readonly unknown[], 'an array'];

type OtherKind<Value, Row> = Row extends [infer Type, infer Name]
  ? Value extends Type
    ? Name
    : never
  : never;

type IsTag<Value> = [Value] extends [string] ? (string extends Value ? false : true) : false;

export type MissingKeys<Actual, Wanted> = {
  [Key in keyof Wanted]-?: Key extends keyof Actual
    ? never
    : object extends Pick<Wanted, Key>
      ? never
      : Key;
}[keyof Wanted];

/** How near a value comes to each member of a union: 0 is nearest, and 3 is only of its kind. */
export type Distance<Actual, Wanted> = Wanted extends readonly unknown[]
  ? Actual extends readonly unknown[]
    ? ArrayDistance<Actual, Wanted>
    : never
  : [Kind<Actual>, Kind<Wanted>] extends ['an object', 'an object']
    ? RecordDistance<Actual, Wanted>
    : never;

type ArrayDistance<
  Actual extends readonly unknown[],
  Wanted extends readonly unknown[],
> = number extends Wanted['length']
  ? 2
  : number extends Actual['length']
    ? never
    : [IsTag<Wanted[0]>, Actual[0]] extends [true, Wanted[0]]
      ? [IsTag<Wanted[1]>, Actual[1]] extends [true, Wanted[1]] | [false, unknown]
        ? Actual['length'] extends Wanted['length']
          ? 0
          : 1
        : 2
      : 3;

type RecordDistance<Actual, Wanted> = '$record' extends keyof Actual & keyof Wanted
  ? Actual['$record' & keyof Actual] extends Wanted['$record' & keyof Wanted]
    ? 0
    : never
  : keyof Actual extends keyof Wanted
    ? [MissingKeys<Actual, Wanted>] extends [never]
      ? 0
      : 1
    : [keyof Actual & keyof Wanted] extends [never]
      ? 3
      : 2;

/** Of pairs `[distance, item]`, the items with the least distance, if that is below 3. */
export type Nearest<Pairs> = Or<At<Pairs, 0>, Or<At<Pairs, 1>, At<Pairs, 2>>>;

type At<Pairs, Level> = Pairs extends [infer Distances, infer Item]
  ? Level extends Distances
    ? Item
    : never
  : never;

type Measured<Actual, Wanted> = Wanted extends unknown ? [Distance<Actual, Wanted>, Wanted] : never;

/**
 * What is wrong with a value at a path, or `never`. `Mend` is what to say where the value may be
 * right, and the compiler has only widened its type.
 */
export type MisfitText<Actual, Wanted, Path extends string, Mend extends string> = OneOf<
  Misfits<Actual, Wanted, Path, Mend, []>
> &
  string;

type Misfits<
  Actual,
  Wanted,
  Path extends string,
  Mend extends string,
  Depth extends 0[],
> = Actual extends Wanted | Given<Wanted>
  ? never
  : Depth['length'] extends 6
    ? `${Path} does not fit`
    : Or<Nearest<Measured<Actual, Wanted>>, At<Measured<Actual, Wanted>, 3>> extends infer Meant
      ? [Meant] extends [never]
        ? WrongKind<Actual, Wanted, Path, Mend>
        : [Meant] extends [OneOf<Meant>]
          ? Inside<Actual, Meant, Path, Mend, [...Depth, 0]>
          : Kind<Actual> extends Kind<Wanted>
            ? `${Path} fits none of its alternatives`
            : WrongKind<Actual, Wanted, Path, Mend>
      : never;

type WrongKind<
  Actual,
  Wanted,
  Path extends string,
  Mend extends string,
> = `${Path} is ${unknown extends Actual ? 'unknown' : Kind<Actual>}, not ${Listed<Kind<Exclude<Wanted, bigint>>, 'or'>}${IsWidened<Actual, Wanted> extends true ? Mend : ''}`;

/** `'ok'` widens to `string`, and a tuple to an array. */
export type IsWidened<Actual, Wanted> = Actual extends readonly unknown[]
  ? [number, Or<Extract<Wanted, readonly unknown[]>, 0>] extends [
      Actual['length'],
      readonly unknown[],
    ]
    ? true
    : false
  : [Extract<Wanted, Actual>] extends [never]
    ? false
    : true;

type Inside<Actual, Wanted, Path extends string, Mend extends string, Depth extends 0[]> = [
  Actual,
  Wanted,
] extends [infer Items extends readonly unknown[], infer WantedItems extends readonly unknown[]]
  ? number extends WantedItems['length']
    ? Misfits<Items[number], WantedItems[number], `${Path}[i]`, Mend, Depth>
    : Items['length'] extends WantedItems['length']
      ? Parts<Items, WantedItems, keyof Items & `${number}`, Path, Mend, Depth>
      : `${Path} has the length ${Items['length']}, not ${WantedItems['length']}`
  : [MissingKeys<Actual, Wanted>] extends [never]
    ? Parts<Actual, Wanted, keyof Actual, Path, Mend, Depth>
    : `${Path} lacks ${Listed<`'${MissingKeys<Actual, Wanted> & string}'`, 'and'>}`;

type Parts<
  Actual,
  Wanted,
  Key extends keyof Actual,
  Path extends string,
  Mend extends string,
  Depth extends 0[],
> = Key extends string
  ? Misfits<
      Actual[Key],
      Key extends keyof Wanted
        ? Wanted[Key]
        : string extends keyof Wanted
          ? Wanted[keyof Wanted]
          : unknown,
      Key extends `${number}` ? `${Path}[${Key}]` : `${Path}.${Key}`,
      Mend,
      Depth
    >
  : never;
