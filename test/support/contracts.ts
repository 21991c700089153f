import fc from 'fast-check';
import { compiled } from '../../src/contract/compiled-contract.js';
import { parseContract, type ContractOptions } from '../../src/contract/parse-contract.js';

export const HEADER = '+NAME("t").\n+VSN("1").\n';

/** A contract from its sections, with the header supplied. */
export const contractOf = (sections: string, options?: ContractOptions) =>
  compiled(parseContract(HEADER + sections, options));

/** The text of a type in the `=` dialect, dense in look-alikes. It may refer to `t()` and `u()`. */
export const typeTexts: fc.Arbitrary<string> = fc.letrec<{ type: string; single: string }>(
  (tie) => {
    const leaves = `a b 'é' true undefined "a" <<"a">> 1 0..2 1.0 1.5 [] {} atom() string() integer() float()
    binary() term() term()? tuple() list() proplist() t() u()? p() q() x()`;
    return {
      type: fc.array(tie('single'), { minLength: 1, maxLength: 3 }).map((all) => all.join(' | ')),
      single: fc.oneof(
        { maxDepth: 3 },
        { weight: 4, arbitrary: fc.constantFrom(...leaves.split(/\s+/)) },
        {
          weight: 2,
          arbitrary: fc
            .array(tie('type'), { minLength: 1, maxLength: 2 })
            .map((items) => `{${items.join(', ')}}`),
        },
        fc
          .tuple(tie('type'), fc.constantFrom('', '+', '?', '{2}'))
          .map(([item, bound]) => `[${item}]${bound}`),
        fc
          .tuple(
            fc.constantFrom("'#S'", "'#P'", 'p'),
            fc.oneof(tie('type'), fc.constantFrom('[97..98]', '[{atom(), t()}]')),
          )
          .map(([head, rest]) => `{${head}, ${rest}}`),
      ),
    };
  },
).type;

/** Sections that define `t()` and `u()`, and the records that they may mention. */
export const typeSections = fc
  .tuple(typeTexts, typeTexts)
  .map(
    ([t, u]) =>
      `+TYPES t() = ${t} | 7; u() = ${u} | 8; p() = #p{v = u()?}; q() = #q{v = atom(), '$kind' = a | b}; x() = ##x{'__proto__' = t()}.`,
  );

/** Annotated definitions, in the `=` dialect. They may refer to `t()` and `u()`. */
const ANNOTATED = {
  ms: 'integer() "@date"',
  iso: 'string() "@date"',
  day: 'iso() "@length 10"',
  due: 'never | ms() "@secret"',
  short: 'string() "@length 1..3"',
  word: 'short()? "@pattern ^[a-c]+$"',
  key: 'binary() "@length 2..4"',
  nothing: 'undefined "@null"',
  pin: '0..9999 "@secret"',
  label: 'string() | "1" | "0" | "__proto__" | "$kind" | "name" | "$record"',
  names: '[{label(), u()}] "@map"',
  terms: '[{"$kind" | "name", "atom" | "a"}] "@map"',
  counts: '{\'#P\', [{binary(), t()?}]} "@map"',
  flags: '{\'#P\', [{a | b | c, true | false}]{2,}} "@map"',
  index: '[{u(), ms()}] "@map"',
  props: 'proplist() "@map"',
  jpg: 'binary() "@tag(jpg) @length 1..9"',
  picture: 'jpg() | png() | undefined',
  png: '{\'$TYPE\', [0..255], binary() | a} "@tag(png)"',
  signed: 'u() | jpg() | float() | iso() "@tag(signed)"',
  struct: 'p() "@struct My.P"',
  hidden: 'p() | names() "@secret"',
};

/** As {@link typeSections}, with annotated types among the look-alikes. */
export const annotatedSections = fc
  .tuple(typeSections, fc.infiniteStream(fc.noBias(fc.constantFrom(...Object.keys(ANNOTATED)))))
  .map(([sections, names]) => {
    const mixed = sections.replace(
      /\b(?:1\.5|0\.\.2|true|[78](?=;)|(?:integer|binary|list|tuple)\(\))/g,
      (leaf) => (/^[78]$/.test(leaf) ? `${leaf} | ` : '') + `${names.next().value}()`,
    );
    const definitions = Object.entries(ANNOTATED).map(([name, type]) => `${name}() = ${type}`);
    return `${mixed.slice(0, -1)}; ${definitions.join('; ')}.`;
  });
