import type { CompiledContract } from '../../contract/compiled-contract.js';
import type { CompiledRule } from '../../contract/rules.js';
import { BUILTINS } from '../../contract/syntax/dialect.js';
import { printAtom } from '../../contract/syntax/print.js';
import {
  allRules,
  STOP,
  typesOfRule,
  usedTypes,
  walk,
  type RuleExpr,
  type TypeDefinition,
  type TypeExpr,
} from '../../contract/syntax/tree.js';
import { exampleOf } from '../../contract/types/example.js';
import { formatTerm } from '../../term/format.js';
import { exportNames, Identifiers } from '../names.js';
import { layOut } from '../typescript.js';
import { ValueTypes } from '../value-types.js';
import { LARGEST_DIAGRAM, renderDiagram } from './diagram.js';
import { idOf, joined, Markup, markup, type Content } from './markup.js';
import { proseOf } from './prose.js';
import { stateGraphOf, type StateGraph } from './state-graph.js';
import { STYLE } from './style.js';
import { typeMarkup } from './type-markup.js';

const LONGEST_EXAMPLE = 600;
/** A longer definition is not repeated in the rules that use it. */
const LONGEST_GLIMPSE = 120;

/** A contract's documentation: one HTML page that needs no other file and has no script. */
export async function renderPage(contract: CompiledContract): Promise<string> {
  const graph = stateGraphOf(contract);
  const diagram = contract.isStateless ? undefined : await renderDiagram(graph);
  return new Page(contract, graph).render(diagram).source;
}

class Page {
  private readonly states: readonly string[];
  private readonly ownTypes: readonly TypeDefinition[];
  private readonly builtinTypes: readonly TypeDefinition[];
  private readonly definitions: ReadonlyMap<string, TypeDefinition>;
  /** For each type, links to the states and types that mention it. */
  private readonly users = new Map<string, Content[]>();
  private readonly identifiers: Identifiers;
  private readonly valueTypes: ValueTypes;

  constructor(
    private readonly contract: CompiledContract,
    private readonly graph: StateGraph,
  ) {
    const { tree, dialect } = contract;
    this.states = contract.isStateless ? [] : graph.states;
    const used = allRules(tree).length > 0 ? usedTypes(tree) : undefined;
    this.ownTypes = tree.types.filter(({ name }) => used?.has(name) ?? true);
    this.identifiers = new Identifiers(this.ownTypes.map(({ name }) => name));
    this.valueTypes = new ValueTypes(
      contract.scope,
      exportNames(contract.name).type,
      this.identifiers,
    );

    const mention = (types: readonly TypeExpr[], user: Content): void => {
      for (const name of namesIn(types)) {
        if (!this.users.has(name)) this.users.set(name, []);
        this.users.get(name)!.push(user);
      }
    };
    for (const { name, rules } of tree.states) mention(rules.flatMap(typesOfRule), stateLink(name));
    mention(
      tree.anystate.flatMap(typesOfRule),
      markup`<a class="pill" href="#anystate">${this.anystateTitle.toLowerCase()}</a>`,
    );
    const definitions = new Map(this.ownTypes.map((definition) => [definition.name, definition]));
    for (const { name, type } of this.ownTypes) mention([type], typeLink(name));
    // A Map's iterator also visits what is added on the way: here, builtin types that others use.
    for (const name of this.users.keys()) {
      if (definitions.has(name)) continue;
      const type = BUILTINS[dialect].get(name)!;
      definitions.set(name, { name, type });
      mention([type], typeLink(name));
    }
    this.definitions = definitions;
    this.builtinTypes = [...definitions.values()].slice(this.ownTypes.length);
  }

  private get anystateTitle(): string {
    return this.contract.isStateless ? 'At any time' : 'In any state';
  }

  render(diagram: Markup | undefined): Markup {
    const { name, version, tree, rules } = this.contract;
    const hasRules = allRules(tree).length > 0;
    const facts = [
      `version ${version}`,
      tree.states.length > 0
        ? counted(tree.states.length, 'state')
        : hasRules
          ? 'stateless'
          : 'types only',
      ...(hasRules ? [counted(rules.length, 'call')] : []),
      counted(this.ownTypes.length, 'type'),
    ];
    const section = (id: string, title: string, parts: readonly Content[]): Content =>
      parts.length > 0 && markup`<h2 id="${id}">${title}</h2>\n${parts}`;
    return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${name} ${version} · UBF contract</title>
<style>${new Markup(STYLE)}</style>
</head>
<body>
<main>
<header id="top"><p class="kicker">UBF contract</p><h1>${name}</h1><p class="facts">${facts.map((fact) => markup`<span>${fact}</span> `)}</p></header>
${this.states.length > 0 && figure(diagram)}
${section('rules', this.states.length > 0 ? 'States' : 'Rules', [...this.states.map((state) => this.state(state)), ...this.anystate()])}
${section(
  'types',
  'Types',
  this.ownTypes.map((type) => this.type(type)),
)}
${section(
  'builtins',
  'Builtin types',
  this.builtinTypes.map((type) => this.type(type)),
)}
</main>
${this.navigation()}
</body>
</html>
`;
  }

  private navigation(): Markup {
    const group = (title: string, links: readonly Content[]): Content =>
      links.length > 0 &&
      markup`<p>${title}</p><ul>${links.map((link) => markup`<li>${link}</li>`)}</ul>\n`;
    const states = [
      ...this.states.map(
        (state) => markup`<a href="#${idOf('state', state)}">${printAtom(state)}</a>`,
      ),
      ...(this.contract.tree.anystate.length > 0
        ? [markup`<a href="#anystate"><i>${this.anystateTitle.toLowerCase()}</i></a>`]
        : []),
    ];
    const types = this.ownTypes
      .map(({ name }) => name)
      .sort(new Intl.Collator('en', { numeric: true }).compare)
      .map(typeLink);
    return markup`<nav aria-label="Contents"><a class="home" href="#top">${this.contract.name}</a>
${group(this.states.length > 0 ? 'States' : 'Rules', states)}${group('Types', types)}</nav>`;
  }

  private state(name: string): Markup {
    const { tables, tree, firstState } = this.contract;
    const sources = this.graph.transitions.filter(({ from, to }) => to === name && from !== name);
    const remarks = [
      name === firstState.name && 'A session begins here. ',
      name === STOP && 'The session ends: the reply is delivered, and the connection closes. ',
      sources.length > 0 && [
        'Entered from ',
        joined(
          sources.map(({ from }) => stateLink(from)),
          ' ',
        ),
      ],
    ];
    const written = tree.states.find((state) => state.name === name)?.rules ?? [];
    return markup`<section class="card" id="${idOf('state', name)}"><div class="head"><h3>${printAtom(name)}</h3><p>${remarks}</p></div>
${this.calls(tables.get(name)!.rules, name)}${this.events(written)}</section>\n`;
  }

  private anystate(): Markup[] {
    const { tree, rules, isStateless } = this.contract;
    if (tree.anystate.length === 0) return [];
    const remark =
      !isStateless &&
      "These leave the state as it is. A state's own rule for a request comes first.";
    return [
      markup`<section class="card" id="anystate"><div class="head"><h3 class="prose">${this.anystateTitle}</h3><p>${remark}</p></div>
${this.calls(rules.filter(({ state }) => state === undefined))}${this.events(tree.anystate)}</section>\n`,
    ];
  }

  private calls(rules: readonly CompiledRule[], state?: string): Content {
    const rows = ({ requestType, outcomes }: CompiledRule): Content =>
      outcomes.map(({ type, next, status }, i) => {
        const request =
          i === 0 &&
          markup`<td rowspan="${outcomes.length}">${this.glimpse(requestType.expr)}</td>`;
        const move =
          next !== undefined &&
          markup`<td>${next === state ? markup`<span class="stays">stays</span>` : stateLink(next)}</td>`;
        return markup`<tr>${request}<td>${status !== undefined && markup`<span class="stays">error ${String(status)}</span> `}${this.glimpse(type.expr)}</td>${move}</tr>\n`;
      });
    return (
      rules.length > 0 &&
      markup`<table><thead><tr><th class="request">Request</th><th>Reply</th>${state !== undefined && markup`<th class="next">Next state</th>`}</tr></thead>
<tbody>${rules.map(rows)}</tbody></table>\n`
    );
  }

  private events(rules: readonly RuleExpr[]): Content {
    return (['server', 'client'] as const).map((from) => {
      const types = rules.flatMap((rule) =>
        rule.kind === 'event' && rule.from === from ? rule.type : [],
      );
      return (
        types.length > 0 &&
        markup`<h4>Events from the ${from}</h4><ul class="events">${types.map((type) => markup`<li>${this.glimpse(type)}</li>`)}</ul>\n`
      );
    });
  }

  /** A type's name, with what it stands for and its note. */
  private glimpse(type: TypeExpr): Markup {
    const { dialect, scope } = this.contract;
    const definition = type.kind === 'reference' ? this.definitions.get(type.name) : undefined;
    const isShown =
      definition &&
      !BUILTINS[dialect].has(definition.name) &&
      scope.compile(definition.type).toString().length <= LONGEST_GLIMPSE;
    return markup`<code class="name">${typeMarkup(type, dialect)}</code>${isShown && markup` <code class="shape">${typeMarkup(definition.type, dialect)}</code>`}${this.note(definition)}`;
  }

  private type(definition: TypeDefinition): Markup {
    const { name, type } = definition;
    const { dialect } = this.contract;
    const example = exampleOf(this.contract.type(name));
    const users = this.users.get(name);
    return markup`<section class="card type" id="${idOf('type', name)}"><h3>${typeLink(name)}</h3><div>
<pre><code>${typeMarkup(type, dialect, '')}</code></pre>${this.note(definition)}
<dl>${this.typescript(name)}<dt>Example</dt><dd>${example === undefined ? 'No message can hold this type.' : markup`<code class="example">${formatTerm(example, LONGEST_EXAMPLE)}</code>`}</dd>${users && markup`<dt>Used in</dt><dd class="users">${joined(users, ' ')}</dd>`}</dl></div></section>\n`;
  }

  /** A type's plain value as `ubf gen` declares it, with any further type that it is the first to need. */
  private typescript(name: string): Content {
    const { identifiers, valueTypes } = this;
    const own = identifiers.of(name);
    if (own === undefined) return undefined;
    let known = valueTypes.auxiliaries.size;
    const lines = layOut('', `type ${own} = `, valueTypes.definition(name), ';');
    // A Map's iterator also visits what is added on the way.
    for (const { identifier, write } of valueTypes.auxiliaries.values())
      if (known-- <= 0) lines.push(...layOut('', `type ${identifier} = `, write(), ';'));
    return markup`<dt>TypeScript</dt><dd><pre><code class="typescript">${lines.join('\n')}</code></pre></dd>`;
  }

  private note(definition: TypeDefinition | undefined): Content {
    const prose = definition && proseOf(this.contract, definition);
    return prose ? markup`<p class="note">${prose}</p>` : undefined;
  }
}

function figure(diagram: Markup | undefined): Markup {
  return diagram
    ? markup`<figure class="card"><div class="canvas">${diagram}</div><figcaption>An arrow is a call that changes the state. Calls that stay in a state are listed inside it.</figcaption></figure>`
    : markup`<p class="note">There is no diagram, since it would have more than ${LARGEST_DIAGRAM} states and arrows.</p>`;
}

function namesIn(types: readonly TypeExpr[]): Set<string> {
  const parts = types.flatMap((type) => [...walk(type)]);
  return new Set(parts.flatMap((part) => (part.kind === 'reference' ? part.name : [])));
}

function stateLink(name: string): Markup {
  return markup`<a class="pill" href="#${idOf('state', name)}">${printAtom(name)}</a>`;
}

function typeLink(name: string): Markup {
  return markup`<a href="#${idOf('type', name)}">${printAtom(name)}()</a>`;
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
