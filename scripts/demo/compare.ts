import { readWords, totalOf } from './read-words';
import type { WordIndex } from './word-index';

/** Counts the files again in this thread alone, and lists each way in which the index differs. */
export function differences(index: WordIndex, files: string[]): string[] {
  const found: string[] = [];
  const expected = new Map<string, number>();
  for (const [fileNumber, path] of files.entries()) {
    const { counts } = readWords(path);
    const [indexed, counted] = [index.files.get(fileNumber), counts && totalOf(counts)];
    if (indexed !== counted) {
      found.push(
        `${JSON.stringify(path)}: ${indexed ?? 'no'} words indexed, ${counted ?? 'none'} counted. Did it change meanwhile?`,
      );
    }
    for (const [word, count] of counts ?? []) expected.set(word, (expected.get(word) ?? 0) + count);
  }
  for (const [word, count] of index.words) {
    if (count !== expected.get(word))
      found.push(`${word}: ${count} indexed, ${expected.get(word) ?? 0} counted`);
    expected.delete(word);
  }
  for (const [word, count] of expected) found.push(`${word}: 0 indexed, ${count} counted`);
  return found;
}
