// What the page and its server say to each other, as JSON. Terms travel as text, in the notation of
// contracts, so the page needs no contract logic and reaches every format and transport.

export type Command =
  /** Answered by an {@link Update} a line, for as long as the page is open. */
  | { readonly do: 'watch' }
  | { readonly do: 'open'; readonly page: string; readonly metadata: Record<string, string> }
  | { readonly do: 'say'; readonly page: string; readonly session: number; readonly text: string }
  | { readonly do: 'close'; readonly page: string; readonly session: number }
  | { readonly do: 'export'; readonly page: string };

export type Update =
  | { readonly type: 'ready'; readonly page: string; readonly label: string }
  | {
      readonly type: 'contract';
      readonly session: number;
      readonly view: View;
      readonly state?: string;
    }
  | { readonly type: 'moment'; readonly session: number; readonly moment: Moment };

/** A line of a session's timeline. */
export interface Moment {
  readonly kind: 'note' | 'call' | 'emit' | 'reply' | 'item' | 'event' | 'breach' | 'error' | 'end';
  readonly text: string;
  /** Milliseconds since 1970. */
  readonly at: number;
  /** For an answer, the milliseconds since its call. */
  readonly took?: number;
  /** The state after it, if that is known. */
  readonly state?: string;
}

/** What the page shows of a contract. */
export interface View {
  readonly title: string;
  /** SVG, whose `data-state` and `data-move` are places in `states`. */
  readonly diagram?: string;
  readonly states: readonly string[];
  readonly messages: readonly Message[];
  /** They refer to each other by place, since a type may hold itself. */
  readonly types: readonly FormType[];
}

/** A request or an event that the client may send. */
export interface Message {
  readonly name: string;
  readonly isEvent: boolean;
  readonly note?: string;
  readonly type: number;
  readonly states: readonly string[];
}

export interface FormType {
  readonly name: string;
  readonly choices: readonly Choice[];
  /** The smallest choice, so that the form of a recursive type comes to an end. */
  readonly first: number;
}

/** One alternative of a type. */
export type Choice = { readonly label: string } & (
  | { readonly kind: 'constant' }
  | {
      readonly kind: 'string' | 'binary' | 'atom' | 'integer' | 'float' | 'term';
      readonly example: string;
      readonly isSecret?: boolean;
    }
  | { readonly kind: 'tuple'; readonly items: readonly { key?: string; type: number }[] }
  | {
      readonly kind: 'list';
      readonly item: number;
      readonly min: number;
      readonly max?: number;
      readonly brackets: readonly [string, string];
    }
);
