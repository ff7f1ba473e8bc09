// What a worker has tried and was told, kept outside the store: one file for each worker, one line of JSON
// for each note. A finished write() is with the kernel, so no kill can take it back.

import { closeSync, openSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Recovery } from '../index';
import type { Attempt } from './workload';

type Note =
  | { type: 'attempt'; workload: string; operation: unknown }
  | { type: 'acknowledged'; result: unknown }
  | { type: 'recovery'; recovery: Recovery }
  | { type: 'failure'; message: string };

export class Ledger {
  private readonly file: number;

  constructor(folder: string, worker: number) {
    this.file = openSync(join(folder, `${worker}.jsonl`), 'wx');
  }

  write(note: Note): void {
    writeFileSync(this.file, `${JSON.stringify(note)}\n`);
  }

  close(): void {
    closeSync(this.file);
  }
}

export interface History {
  /** By workload. */
  attempts: Map<string, Attempt[]>;
  recoveries: Recovery[];
  failures: string[];
}

export function readLedgers(folder: string): History {
  const history: History = { attempts: new Map(), recoveries: [], failures: [] };
  for (const name of readdirSync(folder)) {
    const worker = Number.parseInt(name, 10);
    let last: Attempt | undefined;
    // What follows the last line break is a note that a kill cut short.
    for (const line of readFileSync(join(folder, name), 'utf8').split('\n').slice(0, -1)) {
      const note: Note = JSON.parse(line);
      if (note.type === 'attempt') {
        last = { worker, operation: note.operation, acknowledged: false };
        const attempts = history.attempts.get(note.workload) ?? [];
        attempts.push(last);
        history.attempts.set(note.workload, attempts);
      } else if (note.type === 'recovery') history.recoveries.push(note.recovery);
      else if (note.type === 'failure') history.failures.push(`Worker ${worker}: ${note.message}`);
      else if (last) Object.assign(last, { acknowledged: true, result: note.result });
    }
  }
  return history;
}
