// The recorded connections, cut into turns: one write of the client, and all that the server did next.
import { readdirSync, readFileSync } from 'node:fs';
import type { FormatName, Term } from 'nestjs-ubf/core';
import { dataPath, hex, termOf } from '../support/conformance.js';
import type { PluginName, Version } from '../support/plugins.js';

export interface Answer {
  bytes: Buffer;
  /** Holds a jest matcher where the recording has free text. */
  term: Term;
  hasFreeText: boolean;
}

export interface Turn {
  /** Empty in turn 0, which is the connection opening. */
  bytes: Buffer;
  /** The whole messages in the write. There are none in a partial or a malformed one. */
  terms: Term[];
  malformed: boolean;
  answers: Answer[];
  closes: boolean;
}

export interface Transcript {
  /** The file's name without `.json`, such as `ubf-pipelined.old`. */
  id: string;
  format: FormatName;
  ref: Version[];
  server: {
    plugins: PluginName[];
    startplugin?: PluginName;
    serverhello?: string | null;
    simplerpc?: boolean;
    idletimer?: number;
  };
  turns: Turn[];
}

function turnsOf(steps: any[]): Turn[] {
  const turn = (step: any): Turn => ({
    bytes: hex(step.hex),
    terms: (step.terms ?? (step.term ? [step.term] : [])).map(termOf),
    malformed: step.malformed === true,
    answers: [],
    closes: false,
  });
  const turns = [turn({ hex: '' })];
  for (const step of steps) {
    if (step.from === 'client') turns.push(turn(step));
    else if (step.close) turns.at(-1)!.closes = true;
    else
      turns.at(-1)!.answers.push({
        bytes: hex(step.hex),
        term: termOf(step.term),
        hasFreeText: JSON.stringify(step.term).includes('{"any":'),
      });
  }
  return turns;
}

export const transcripts: Transcript[] = readdirSync(dataPath('transcripts'))
  .filter((file) => file.endsWith('.json') && !file.startsWith('jsonrpc-'))
  .map((file) => {
    const recorded = JSON.parse(readFileSync(dataPath(`transcripts/${file}`), 'utf8'));
    return { ...recorded, id: file.slice(0, -'.json'.length), turns: turnsOf(recorded.steps) };
  });
