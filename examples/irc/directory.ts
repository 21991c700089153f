import type { UbfGroups } from 'nestjs-ubf';

/** How long a member's session waits for its client, in milliseconds. */
export const ABSENCE = 60_000;

/** What all the members of the chat share: who has which nick, and which groups there are. */
export abstract class Directory {
  /** Takes a nick for the session with this id, and gives false if it is in use. */
  abstract claim(nick: string, holder: string): boolean | Promise<boolean>;
  abstract release(nick: string, holder: string): void | Promise<void>;
  /** Lets go of a nick whose session is leaving this instance, and will claim it on another. */
  reserve?(nick: string, holder: string): void | Promise<void>;
  abstract groups(): string[] | Promise<string[]>;
  /** Hears that a session has joined or left a group. */
  membersChanged?(group: string): Promise<void>;
}

/** The directory of a chat that is one process. */
export class MemoryDirectory extends Directory {
  /** Each nick's holder. */
  protected readonly nicks = new Map<string, string>();

  constructor(protected readonly ubfGroups: UbfGroups) {
    super();
  }

  claim(nick: string, holder: string): boolean | Promise<boolean> {
    if (this.nicks.has(nick)) return false;
    this.nicks.set(nick, holder);
    return true;
  }

  release(nick: string, holder: string): void | Promise<void> {
    if (this.nicks.get(nick) === holder) this.nicks.delete(nick);
  }

  override reserve(nick: string, holder: string): void | Promise<void> {
    return this.release(nick, holder);
  }

  groups(): string[] | Promise<string[]> {
    return this.ubfGroups.names();
  }
}
