import { connect } from 'nestjs-ubf/client';
import { irc, type Irc } from '../irc.contract.js';

const GROUP = 'nest';
const log = document.querySelector('main')!;
const status = document.querySelector('#status')!;
const nick = document.querySelector<HTMLInputElement>('#nick')!;
const text = document.querySelector<HTMLInputElement>('#text')!;

/** What members say is only ever set as text. */
function show(words: string, speaker?: string): void {
  const line = log.appendChild(document.createElement('p'));
  if (speaker === undefined) line.className = 'notice';
  else line.appendChild(document.createElement('b')).textContent = `${speaker} `;
  line.append(words);
  line.scrollIntoView();
}

function hear(event: Irc['serverEvent']): void {
  switch (event[0]) {
    case 'msg':
      return show(event[3], event[1]);
    case 'joins':
      return show(`${event[1]} has joined`);
    case 'leaves':
      return show(`${event[1]} has left`);
    case 'changesName':
      return show(`${event[1]} is now ${event[2]}`);
  }
}

async function chat(): Promise<void> {
  const session = await connect({
    url: '/ubf',
    contract: irc,
    // Runs for a new session only. One that is resumed has kept its nick and its group.
    async onSession(session) {
      [, nick.value] = await session.call('logon');
      await session.call(['join', GROUP]);
    },
  });
  const showStatus = (): void => void (status.textContent = session.status);
  session.subscribe(showStatus);
  showStatus();
  // Or the member would stay in the group for as long as the session can be resumed.
  addEventListener('pagehide', ({ persisted }) => void (persisted || session.close()));

  nick.onchange = () =>
    session.call(['nick', nick.value]).then(
      (isFree) => isFree || show(`${nick.value} is taken`),
      (error: Error) => show(error.message),
    );
  document.querySelector('form')!.onsubmit = (event) => {
    event.preventDefault();
    const words = text.value;
    text.value = '';
    session
      .call(['msg', GROUP, words])
      .catch((error: Error) => show(`"${words}" may not have been sent: ${error.message}`));
  };
  for await (const event of session.events()) hear(event);
}

chat().catch((error: Error) => show(error.message));
