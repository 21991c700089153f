import { formatTerm } from '../../term/format.js';
import { atom, binary } from '../../term/term.js';
import type { Choice, FormType } from '../messages.js';
import { button, element } from './element.js';

/** The controls for a value. A constant has none. */
export interface Field {
  readonly node?: HTMLElement;
  /** The value, in the notation of contracts. */
  text(): string;
}

const PATTERNS: Partial<Record<Choice['kind'], string>> = {
  integer: String.raw`-?\d+`,
  float: String.raw`-?\d+(\.\d+([eE][\-+]?\d+)?)?`,
  term: '.+',
};

/** The form of the type at `place`. With no `name` it is a whole message, and needs no caption. */
export function fieldOf(types: readonly FormType[], place: number, name?: string): Field {
  const type = types[place]!;
  const { choices, first } = type;
  if (choices.length === 0) return { text: () => '' };
  const label = name ?? 'value';
  let chosen = controlsOf(types, choices[first]!, label);
  if (choices.length === 1 && (!chosen.node || name === undefined)) return chosen;

  const select = element('select', { ariaLabel: `${label}: alternative` });
  select.append(...choices.map((choice, i) => new Option(choice.label, '', false, i === first)));
  // What has been typed is kept while another alternative is looked at.
  const made = new Map([[first, chosen]]);
  select.onchange = () => {
    const index = select.selectedIndex;
    chosen.node?.remove();
    chosen = made.get(index) ?? controlsOf(types, choices[index]!, label);
    made.set(index, chosen);
    if (chosen.node) node.append(chosen.node);
  };
  const hint = choices.length === 1 && choices[0]!.kind !== 'tuple' && choices[0]!.label;
  const node = element(
    'div',
    { className: 'field', role: 'group', ariaLabel: label },
    name !== undefined &&
      element('span', { className: 'caption' }, name, ' ', element('small', {}, hint)),
    choices.length > 1 && select,
    chosen.node,
  );
  return { node, text: () => chosen.text() };
}

function controlsOf(types: readonly FormType[], choice: Choice, label: string): Field {
  if (choice.kind === 'constant') return { text: () => choice.label };
  if (choice.kind === 'list') return listOf(types, choice, label);
  if (choice.kind === 'tuple') {
    const items = choice.items.map(({ key, type }) =>
      fieldOf(types, type, key ?? types[type]!.name),
    );
    const nodes = items.flatMap(({ node }) => node ?? []);
    return {
      node: nodes.length > 0 ? element('div', { className: 'fields' }, ...nodes) : undefined,
      text: () => `{${items.map((item) => item.text()).join(', ')}}`,
    };
  }
  const { kind, example, isSecret } = choice;
  const pattern = PATTERNS[kind];
  const input = element('input', {
    type: isSecret ? 'password' : 'text',
    ariaLabel: label,
    value: example,
    autocomplete: 'off',
    autocapitalize: 'off',
    spellcheck: false,
    ...(pattern && { pattern, required: true, title: choice.label }),
  });
  const text = (): string => {
    const { value } = input;
    if (kind === 'float') return value.includes('.') ? value : `${value}.0`;
    if (pattern) return value;
    return formatTerm(
      kind === 'atom' ? atom(value) : kind === 'binary' ? binary(value) : value,
      Infinity,
    );
  };
  return { node: input, text };
}

function listOf(
  types: readonly FormType[],
  { item, min, max = Infinity, brackets: [open, close] }: Extract<Choice, { kind: 'list' }>,
  label: string,
): Field {
  const items = new Map<HTMLButtonElement, Field>();
  const limit = (): void => {
    more.disabled = items.size >= max;
    for (const remove of items.keys()) remove.disabled = items.size <= min;
  };
  const add = (): HTMLElement => {
    const field = fieldOf(types, item, types[item]!.name);
    const remove = button(
      'Remove',
      () => {
        items.delete(remove);
        row.remove();
        limit();
        more.focus();
      },
      'quiet',
    );
    const row = element('div', { className: 'item' }, field.node ?? field.text(), remove);
    items.set(remove, field);
    more.before(row);
    limit();
    return row;
  };
  const more = button('Add', () =>
    add().querySelector<HTMLElement>('input, select, button')!.focus(),
  );
  more.ariaLabel = `Add to ${label}`;
  const node = element('div', { className: 'fields' }, more);
  while (items.size < min) add();
  return {
    node: max > 0 ? node : undefined,
    text: () => open + [...items.values()].map((each) => each.text()).join(', ') + close,
  };
}
