type Child = Node | string | false | undefined;

/** Makes an element. A string among its children is always text, whoever wrote it. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child !== false && child !== undefined));
  return made;
}

export function button(text: string, onclick: () => void, className = ''): HTMLButtonElement {
  return element('button', { type: 'button', className, onclick }, text);
}

/** Runs an action, and shows in `alert` why it failed. */
export function attempt(alert: HTMLElement, action: () => Promise<unknown>): void {
  alert.textContent = '';
  action().catch((error: Error) => (alert.textContent = error.message));
}
