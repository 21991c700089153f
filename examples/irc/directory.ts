import type { UbfGroups } from 'nestjs-ubf';

/** What all the members of the chat share: who has which nick, and which groups there are. */
export abstract class Directory {
  /** Takes a nick, and gives false if someone has it. */
  abstract claim(nick: string): boolean | Promise<boolean>;
  abstract release(nick: string): void | Promise<void>;
  abstract groups(): string[] | Promise<string[]>;
  /** Hears that a session has joined or left a group. */
  membersChanged?(group: string): Promise<void>;
}

/** The directory of a chat that is one process. */
export class MemoryDirectory extends Directory {
  protected readonly nicks = new Set<string>();

  constructor(protected readonly ubfGroups: UbfGroups) {
    super();
  }

  claim(nick: string): boolean | Promise<boolean> {
    if (this.nicks.has(nick)) return false;
    this.nicks.add(nick);
    return true;
  }

  release(nick: string): void | Promise<void> {
    this.nicks.delete(nick);
  }

  groups(): string[] | Promise<string[]> {
    return this.ubfGroups.names();
  }
}
