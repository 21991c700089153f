import { Injectable } from '@nestjs/common';
import { UbfGroups } from 'nestjs-ubf';

/** What all the members of the chat share: who has which nick, and which groups there are. */
export abstract class Directory {
  /** Takes a nick, and gives false if someone has it. */
  abstract claim(nick: string): boolean | Promise<boolean>;
  abstract release(nick: string): void | Promise<void>;
  abstract groups(): string[] | Promise<string[]>;
}

/** The directory of a chat that is one process. */
@Injectable()
export class MemoryDirectory extends Directory {
  private readonly nicks = new Set<string>();

  constructor(private readonly ubfGroups: UbfGroups) {
    super();
  }

  claim(nick: string): boolean {
    if (this.nicks.has(nick)) return false;
    this.nicks.add(nick);
    return true;
  }

  release(nick: string): void {
    this.nicks.delete(nick);
  }

  groups(): string[] {
    return this.ubfGroups.names();
  }
}
