import { parentPort } from 'node:worker_threads';
import { readWords } from './read-words';
import { WordIndex } from './word-index';

/** A worker whose parent has gone must not write for ever. */
const KILL_AWAITED_MS = 30_000;

export interface Task {
  directory: string;
  path: string;
  fileNumber: number;
  /** The worker asks to be killed before it commits. */
  doomed: boolean;
}

export interface Indexed {
  remark?: string;
}

let index: WordIndex | undefined;

export function indexFile({ directory, path, fileNumber, doomed }: Task): Indexed {
  index ??= new WordIndex(directory);
  const { counts, remark } = readWords(path);
  if (counts)
    index.addFile(fileNumber, counts, doomed ? () => writeUntilKilled(fileNumber, counts) : undefined);
  return { remark };
}

/**
 * The kill then lands at any instruction of a write, in a transaction that holds wrong counts:
 * if any of it survived, the final comparison would fail.
 */
function writeUntilKilled(fileNumber: number, counts: Map<string, number>): never {
  if (parentPort) parentPort.postMessage({ killFor: fileNumber });
  else process.send?.({ killFor: fileNumber });
  const giveUpAt = Date.now() + KILL_AWAITED_MS;
  while (Date.now() < giveUpAt) index?.addCounts(counts);
  throw new Error('The kill never came');
}

if (!parentPort) {
  process.on('message', (task: Task) => process.send?.(indexFile(task)));
  process.on('disconnect', () => process.exit());
}
