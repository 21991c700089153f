import type { View } from '../messages.js';
import { element } from './element.js';

const LONGEST_PATH = 8;

/** The state diagram, with the current state lit and the path taken. */
export class StateMap {
  readonly node: HTMLElement;
  private readonly caption = element('p', { className: 'path' });
  private path: string[] = [];

  constructor(
    private readonly view: View,
    session: number,
  ) {
    const canvas = element('div', { className: 'canvas' });
    // The server has escaped every name in it.
    canvas.innerHTML = view.diagram ?? '';
    for (const link of canvas.querySelectorAll('a')) link.removeAttribute('href');
    for (const svg of canvas.querySelectorAll('svg')) {
      const id = (svg.querySelector('marker')!.id += `-${session}`);
      for (const arrow of svg.querySelectorAll('.arrow'))
        arrow.setAttribute('marker-end', `url(#${id})`);
    }
    this.node = element('div', { className: 'map', hidden: !view.diagram }, canvas, this.caption);
  }

  enter(state: string): void {
    const { states } = this.view;
    const from = this.path.at(-1);
    const mark = (selector: string, ...names: string[]): void =>
      this.node.querySelectorAll(selector).forEach((each) => each.classList.add(...names));
    for (const each of this.node.querySelectorAll('.current')) each.classList.remove('current');
    mark(`[data-state="${states.indexOf(state)}"]`, 'current', 'visited');
    if (from !== undefined)
      mark(`[data-move="${states.indexOf(from)} ${states.indexOf(state)}"]`, 'taken');
    else if (state === states[0]) mark('[data-move="entry"]', 'taken');
    this.centre();
    this.path.push(state);
    if (this.path.length > LONGEST_PATH) this.path = ['…', ...this.path.slice(1 - LONGEST_PATH)];
    this.caption.textContent = this.path.join(' → ');
  }

  /** A large diagram scrolls within its own box. `scrollIntoView` would move the page too. */
  private centre(): void {
    const canvas = this.node.firstElementChild!;
    const box = canvas.querySelector('.current')?.getBoundingClientRect();
    if (!box) return;
    const { x, y, width, height } = canvas.getBoundingClientRect();
    canvas.scrollBy(box.x - x - (width - box.width) / 2, box.y - y - (height - box.height) / 2);
  }
}
