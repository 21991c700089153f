import type { Command, Update } from '../messages.js';
import { attempt, button, element } from './element.js';
import { Panel } from './panel.js';

/** In `sessionStorage`, since it is mostly credentials, and the next program on this port is a stranger. */
const METADATA_KEY = `ubf-console ${location.pathname}`;

const panels = new Map<number, Panel>();
let page = '';

const label = element('small');
const alert = element('p', { role: 'alert' });
const main = element('main');
const opener = button('New session', () => attempt(alert, openSession), 'primary');
const metadata = element('textarea', {
  ariaLabel: 'Metadata',
  rows: 5,
  placeholder: 'authorization: Bearer …',
  spellcheck: false,
  value: sessionStorage.getItem(METADATA_KEY) ?? '',
  oninput: () => sessionStorage.setItem(METADATA_KEY, metadata.value),
});

async function post(command: Command): Promise<Response> {
  const response = await fetch(location.pathname, {
    method: 'POST',
    headers: { 'x-ubf-console': location.hash.slice(1) || 'none' },
    body: JSON.stringify(command),
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

async function openSession(): Promise<void> {
  const lines = metadata.value.split('\n').filter((line) => line.trim() !== '');
  const pairs = lines.map((line, i): [string, string] => {
    const [, name, value] = /^([^:=]+)[:=](.*)$/.exec(line) ?? [];
    if (name === undefined) throw new Error(`Entry ${i + 1} of the metadata must be NAME: VALUE.`);
    return [name.trim(), value!.trim()];
  });
  await post({ do: 'open', page, metadata: Object.fromEntries(pairs) });
}

function addPanel(session: number): Panel {
  const close = (): void => {
    panels.delete(session);
    panel.node.remove();
    opener.focus();
    attempt(alert, () => post({ do: 'close', page, session }));
  };
  const panel = new Panel(session, (text) => post({ do: 'say', page, session, text }), close);
  panels.set(session, panel);
  main.append(panel.node);
  return panel;
}

function showDialog(title: string, note: string, content: Node, ...actions: Node[]): void {
  const dialog: HTMLDialogElement = element(
    'dialog',
    { ariaLabel: title, onclose: () => dialog.remove() },
    element('h2', {}, title),
    element('p', { className: 'note' }, note),
    content,
    element(
      'div',
      { className: 'row' },
      ...actions,
      button('Done', () => dialog.close(), 'primary'),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
}

async function showTest(): Promise<void> {
  const value = await (await post({ do: 'export', page })).text();
  const href = `data:text/plain;charset=utf-8,${encodeURIComponent(value)}`;
  showDialog(
    'Jest test',
    "All that this page's sessions have said, in order.",
    element('textarea', { ariaLabel: 'Test', value, readOnly: true, rows: 18, wrap: 'off' }),
    button('Download', () => element('a', { href, download: 'conversation.spec.ts' }).click()),
  );
}

function take(update: Update): void {
  if (update.type === 'moment') panels.get(update.session)?.add(update.moment);
  else if (update.type === 'contract')
    (panels.get(update.session) ?? addPanel(update.session)).adopt(update.view, update.state);
  else {
    ({ page, label: label.textContent } = update);
    attempt(alert, openSession);
  }
}

async function watch(): Promise<never> {
  const { body } = await post({ do: 'watch' });
  const reader = body!.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let chunk; (chunk = (await reader.read().catch(() => undefined))?.value) !== undefined;) {
    const lines = (rest + chunk).split('\n');
    rest = lines.pop()!;
    for (const line of lines) take(JSON.parse(line) as Update);
  }
  for (const panel of panels.values()) panel.end();
  throw new Error(
    'The connection to the console has ended, and the sessions with it. Reload to begin again.',
  );
}

const metadataNote =
  'One NAME: VALUE a line. New sessions send it as they begin, and with each message. This tab keeps it.';
document.body.append(
  element(
    'header',
    { className: 'row' },
    element('h1', {}, 'UBF console ', label),
    button('Metadata', () => showDialog('Metadata', metadataNote, metadata)),
    button('Export test', () => attempt(alert, showTest)),
    opener,
  ),
  alert,
  main,
);
// A new token in the same tab loads nothing by itself.
addEventListener('hashchange', () => location.reload());
attempt(alert, watch);
