import type { Message, View } from '../messages.js';
import { attempt, button, element } from './element.js';
import { fieldOf } from './form.js';

/** The messages that are legal now, the form of the chosen one, and the raw input. */
export class Composer {
  readonly node: HTMLElement;
  private readonly requests = element('div', {
    className: 'row requests',
    role: 'group',
    ariaLabel: 'Legal now',
  });
  private readonly slot = element('div');
  private readonly alert = element('p', { role: 'alert' });
  private readonly raw = element('input', {
    ariaLabel: 'Raw message',
    placeholder: 'Or type any term',
    required: true,
    autocapitalize: 'off',
    spellcheck: false,
  });
  /** A form keeps what was typed into it, for the next time that its message is legal. */
  private readonly forms = new Map<Message, HTMLFormElement>();
  private readonly buttons = new Map<Message, HTMLButtonElement>();
  private chosen: Message | undefined;

  constructor(
    private readonly view: View,
    private readonly say: (text: string) => Promise<unknown>,
  ) {
    const raw = this.form(() => this.raw.value, this.raw, element('button', {}, 'Send raw'));
    raw.className = 'raw';
    const parts = [element('h3', {}, 'Legal now'), this.requests, this.slot, raw, this.alert];
    this.node = element('div', { className: 'compose' }, ...parts);
  }

  /** Where the state is not known, anything may be legal. */
  show(state: string | undefined): void {
    const legal = this.view.messages.filter(
      ({ states }) => state === undefined || states.includes(state),
    );
    const hadFocus = this.node.contains(document.activeElement);
    this.buttons.clear();
    for (const message of legal) {
      const choose = (): void => {
        this.choose(message);
        this.slot.querySelector<HTMLElement>('input, select, button')!.focus();
      };
      this.buttons.set(
        message,
        button(message.isEvent ? `${message.name} (event)` : message.name, choose),
      );
    }
    this.requests.replaceChildren(...this.buttons.values());
    if (legal.length === 0)
      this.requests.append(element('small', {}, 'No request is known for this state.'));
    this.choose(legal.find((message) => message === this.chosen) ?? legal[0]);
    if (hadFocus && !this.node.contains(document.activeElement)) this.focus();
  }

  focus(): void {
    (this.buttons.get(this.chosen!) ?? this.raw).focus();
  }

  private choose(message: Message | undefined): void {
    for (const [each, node] of this.buttons) node.ariaPressed = String(each === message);
    if (message === this.chosen) return;
    this.chosen = message;
    if (message && !this.forms.has(message)) {
      const field = fieldOf(this.view.types, message.type);
      const form = this.form(
        () => (message.isEvent ? `{event_in, ${field.text()}}` : field.text()),
        message.note !== undefined && element('p', { className: 'note' }, message.note),
        field.node,
        element('button', { className: 'primary' }, `Send ${message.name}`),
      );
      this.forms.set(message, form);
    }
    this.slot.replaceChildren(this.forms.get(message!) ?? '');
  }

  private form(text: () => string, ...children: (Node | false | undefined)[]): HTMLFormElement {
    const onsubmit = (event: Event): void => {
      event.preventDefault();
      attempt(this.alert, () => this.say(text()));
    };
    return element('form', { onsubmit }, ...children);
  }
}
