import { STOP } from '../../contract/syntax/tree.js';
import { idOf, markup, type Content, type Markup } from './markup.js';
import { abridged, shortened, type StateGraph, type Transition } from './state-graph.js';

// The diagram is set in a monospace font, so its text can be measured without a browser.
const CHARACTER_WIDTH = 7.3;
const NAME_CHARACTER_WIDTH = 8.5;
const LINE_HEIGHT = 17;
const HEAD_HEIGHT = 36;
const PADDING = 14;
const DOT = 14;
const MOST_LOOPS = 8;
const MOST_LABELS = 4;
/** A wide diagram shrinks to this share of its size, and then scrolls. On a phone it is shown whole. */
const SMALLEST_SCALE = 0.65;
/** The width that the page has for it. */
const ROOM = 860;

/** Past this many states and arrows, layout is slow and nobody can read the result. */
export const LARGEST_DIAGRAM = 800;

interface Point {
  readonly x: number;
  readonly y: number;
}

interface Size {
  readonly width: number;
  readonly height: number;
}

/** A box by its centre. */
type Box = Point & Size;

/** A line, with the box of its label. */
type Arrow = Box & { readonly points: readonly Point[] };

interface Layout extends Size {
  readonly entry: Box;
  readonly entryPath: readonly Point[];
  readonly boxes: readonly Box[];
  readonly arrows: readonly Arrow[];
}

/** What we use of dagre. Its own declarations do not resolve under Node's rules for modules. */
interface Dagre {
  readonly Graph: new () => {
    setGraph(options: object): void;
    setNode(id: string, size: Size): void;
    setEdge(from: string, to: string, options: object): void;
    graph(): Size;
    node(id: string): Box;
    edge(from: string, to: string): Arrow;
  };
  readonly layout: (graph: object) => void;
}

/**
 * The state diagram as SVG, or nothing if it is too large. Calls that stay in a state are listed
 * inside its box, since a busy state would drown in loops. `data-state` and `data-move` hold places in
 * `states`, by which the console lights them.
 */
export async function renderDiagram({
  states,
  transitions,
}: StateGraph): Promise<Markup | undefined> {
  const moves = transitions.filter(({ from, to }) => from !== to);
  if (states.length + moves.length > LARGEST_DIAGRAM) return undefined;
  const loopsOf = (state: string): readonly string[] =>
    transitions.find(({ from, to }) => from === state && to === state)?.labels ?? [];
  const sizes = states.map((state) => boxSize(state, abridged(loopsOf(state), MOST_LOOPS)));

  const draw = (
    { width, height, entry, entryPath, boxes, arrows }: Layout,
    id: string,
    kind: string,
  ): Markup => {
    const isLarge = width * SMALLEST_SCALE > ROOM;
    const arrow = (points: readonly Point[], move: Content): Markup =>
      markup`<path class="arrow" data-move="${move}" marker-end="url(#${id})" d="${curve(points)}"/>\n`;
    return markup`<svg class="${isLarge ? 'large' : kind}" viewBox="0 0 ${width} ${height}" width="${isLarge ? width * SMALLEST_SCALE : width}" role="group" aria-label="State diagram">
<defs><marker id="${id}" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="9" markerHeight="9" markerUnits="userSpaceOnUse" orient="auto"><path d="M0 1 10 5 0 9z"/></marker></defs>
<circle class="entry" cx="${entry.x}" cy="${entry.y}" r="${DOT / 2}"/>
${arrow(entryPath, 'entry')}
${moves.map(({ from, to }, i) => arrow(arrows[i]!.points, [states.indexOf(from), ' ', states.indexOf(to)]))}
${moves.map((move, i) => drawLabel(move, arrows[i]!))}
${states.map((state, i) => drawState(state, i, loopsOf(state), boxes[i]!))}</svg>`;
  };

  // Left to right reads best, while it fits. The style sheet shows the one that there is room for.
  const down = await layOut(states, sizes, moves, 'TB');
  const across = states.length <= 6 ? await layOut(states, sizes, moves, 'LR') : undefined;
  return across && across.width <= ROOM
    ? markup`${draw(across, 'arrow-across', 'across')}${draw(down, 'arrow-down', 'down')}`
    : draw(down, 'arrow-down', 'only');
}

async function layOut(
  states: readonly string[],
  sizes: readonly Size[],
  moves: readonly Transition[],
  rankdir: 'LR' | 'TB',
): Promise<Layout> {
  const { Graph, layout } = (await import('@dagrejs/dagre')) as unknown as Dagre;
  const graph = new Graph();
  graph.setGraph({ rankdir, nodesep: 36, edgesep: 18, ranksep: 44, marginx: 12, marginy: 12 });
  // Dagre keeps nodes in plain objects, where a state called `constructor` would not be safe.
  const nodeOf = (state: string): string => `s${states.indexOf(state)}`;
  graph.setNode('entry', { width: DOT, height: DOT });
  states.forEach((state, i) => graph.setNode(nodeOf(state), { ...sizes[i]! }));
  graph.setEdge('entry', 's0', { weight: 4 });
  for (const { from, to, labels } of moves) {
    const lines = abridged(labels, MOST_LABELS);
    const size = {
      width: widest(lines) * CHARACTER_WIDTH + 12,
      height: lines.length * LINE_HEIGHT + 4,
    };
    graph.setEdge(nodeOf(from), nodeOf(to), { ...size, labelpos: 'c' });
  }
  layout(graph);
  const { width, height } = graph.graph();
  return {
    width,
    height,
    entry: graph.node('entry'),
    entryPath: graph.edge('entry', 's0').points,
    boxes: states.map((state) => graph.node(nodeOf(state))),
    arrows: moves.map(({ from, to }) => graph.edge(nodeOf(from), nodeOf(to))),
  };
}

function boxSize(state: string, lines: readonly string[]): Size {
  const text = Math.max(
    widest([shortened(state)]) * NAME_CHARACTER_WIDTH,
    widest(lines) * CHARACTER_WIDTH,
    56,
  );
  return {
    width: text + 2 * PADDING,
    height: HEAD_HEIGHT + (lines.length > 0 ? lines.length * LINE_HEIGHT + PADDING : 0),
  };
}

/** In columns. The scripts of East Asia, and emoji, take two. */
function widest(lines: readonly string[]): number {
  const columns = (line: string): number =>
    [...line].reduce((sum, each) => sum + (each >= '\u2e80' ? 2 : 1), 0);
  return Math.max(0, ...lines.map(columns));
}

function drawState(
  state: string,
  index: number,
  loops: readonly string[],
  { x, y, width, height }: Box,
): Markup {
  const [left, top] = [x - width / 2, y - height / 2];
  const isStop = state === STOP;
  const body = loops.length > 0 && [
    markup`<path d="M${left} ${top + HEAD_HEIGHT}h${width}"/>`,
    drawLines(abridged(loops, MOST_LOOPS), left + PADDING, top + HEAD_HEIGHT + PADDING / 2),
  ];
  return markup`<a href="#${idOf('state', state)}" class="state${isStop && ' stop'}" data-state="${index}"><title>${[state, ...loops].join('\n')}</title><rect x="${left}" y="${top}" width="${width}" height="${height}" rx="${isStop ? height / 2 : 9}"/><text class="name" x="${x}" y="${top + HEAD_HEIGHT / 2}">${shortened(state)}</text>${body}</a>\n`;
}

function drawLabel({ labels }: Transition, { x, y, width, height }: Box): Markup {
  const top = y - height / 2;
  return markup`<g class="label"><title>${labels.join('\n')}</title><rect x="${x - width / 2}" y="${top}" width="${width}" height="${height}" rx="4"/>${drawLines(abridged(labels, MOST_LABELS), x, top + 2)}</g>\n`;
}

function drawLines(lines: readonly string[], x: number, top: number): Content {
  return lines.map(
    (line, i) => markup`<text x="${x}" y="${top + (i + 0.5) * LINE_HEIGHT}">${line}</text>`,
  );
}

/** A line through the middle of each stretch, with the corners between rounded off. */
function curve(points: readonly Point[]): Content {
  return points.map(({ x, y }, i) => {
    const [previous, next] = [points[i - 1], points[i + 1]];
    if (!previous || !next) return markup`${previous ? 'L' : 'M'}${x} ${y}`;
    return markup`L${(previous.x + x) / 2} ${(previous.y + y) / 2}Q${x} ${y} ${(x + next.x) / 2} ${(y + next.y) / 2}`;
  });
}
