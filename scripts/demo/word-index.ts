import { open } from '../../src/index';
import { totalOf } from './read-words';

/** Files share their common words, so a small one may wait for the whole of a large one. */
const TIMEOUT_MS = 120_000;

/** The demo's data. Every thread and process opens it with the same line. */
export class WordIndex {
  readonly store;
  readonly words;
  /** The files that are done, by number, with how many words each added. */
  readonly files;

  constructor(directory: string) {
    this.store = open(directory, { timeout: TIMEOUT_MS });
    this.words = this.store.table<string, number>('words');
    this.files = this.store.table<number, number>('files');
  }

  /** Adds the counts and marks the file done: both or neither, and only once. */
  addFile(fileNumber: number, counts: Map<string, number>, beforeCommit?: () => void): void {
    this.store.transaction(() => {
      if (this.files.has(fileNumber)) return;
      this.addCounts(counts);
      this.files.set(fileNumber, totalOf(counts));
      beforeCommit?.();
    });
  }

  addCounts(counts: Map<string, number>): void {
    for (const [word, count] of counts) this.words.set(word, (this.words.get(word) ?? 0) + count);
  }
}
