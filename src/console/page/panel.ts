import type { Moment, View } from '../messages.js';
import { Composer } from './composer.js';
import { button, element } from './element.js';
import { StateMap } from './state-map.js';

const MOST_MOMENTS = 1_000;
const CLOCK = new Intl.DateTimeFormat('en-GB', {
  hour: '2-digit',
  minute: '2-digit',
  second: '2-digit',
  fractionalSecondDigits: 3,
});

/** One session: its diagram, what it may say, and its timeline. */
export class Panel {
  readonly node: HTMLElement;
  private readonly service = element('small');
  private readonly pill = element('span', { className: 'pill', role: 'status' });
  private readonly parts = element('div', { className: 'parts' });
  private readonly moments = element('ol', { tabIndex: 0, ariaLabel: 'Timeline' });
  private readonly log = element(
    'div',
    { className: 'log', role: 'log' },
    element('h3', {}, 'Timeline'),
    this.moments,
  );
  private map: StateMap | undefined;
  private composer: Composer | undefined;
  private state: string | undefined;
  private isScrollDue = false;

  constructor(
    private readonly id: number,
    private readonly say: (text: string) => Promise<unknown>,
    close: () => void,
  ) {
    const name = `Session ${id}`;
    const head = [
      element('h2', {}, name),
      this.service,
      this.pill,
      button('Close', close, 'quiet'),
    ];
    this.node = element(
      'section',
      { className: 'session', ariaLabel: name },
      element('header', { className: 'row' }, ...head),
      this.parts,
    );
  }

  adopt(view: View, state: string | undefined): void {
    this.service.textContent = view.title;
    this.map = new StateMap(view, this.id);
    this.composer = new Composer(view, this.say);
    this.parts.replaceChildren(this.map.node, this.composer.node, this.log);
    this.enter(state);
    this.composer.focus();
  }

  add({ kind, text, at, took, state }: Moment): void {
    const { moments } = this;
    const hasMoved = state !== undefined && state !== this.state;
    const remarks = [
      hasMoved && ` & ${state}`,
      took !== undefined && ` · ${took.toFixed(took < 10 ? 1 : 0)} ms`,
    ];
    this.followEnd();
    moments.append(
      element(
        'li',
        { className: `is-${kind}` },
        element('time', {}, CLOCK.format(at)),
        element('b', {}, kind),
        element('span', {}, text, element('small', {}, ...remarks)),
      ),
    );
    if (moments.childElementCount > MOST_MOMENTS) moments.firstElementChild!.remove();
    if (hasMoved) this.enter(state);
    if (kind === 'end') this.end();
  }

  end(): void {
    const { node } = this.composer!;
    if (node.contains(document.activeElement)) this.moments.focus();
    node.hidden = true;
    this.pill.textContent = this.state === undefined ? 'ended' : `${this.state} · ended`;
  }

  private enter(state: string | undefined): void {
    this.state = state;
    this.pill.textContent = state ?? '';
    if (state !== undefined) this.map!.enter(state);
    this.composer!.show(state);
  }

  /** Keeps the newest in sight, unless the reader has scrolled up. Measuring is dear, so once a frame. */
  private followEnd(): void {
    if (this.isScrollDue) return;
    const { moments } = this;
    const isAtEnd = moments.scrollHeight - moments.scrollTop - moments.clientHeight < 24;
    this.isScrollDue = true;
    requestAnimationFrame(() => {
      this.isScrollDue = false;
      if (isAtEnd) moments.scrollTop = moments.scrollHeight;
    });
  }
}
