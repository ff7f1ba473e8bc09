import { type Dirent, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** Something that was left out or guessed, to be told to the user. */
export interface Note {
  path: string;
  remark: string;
}

/** Links to folders are not followed, so that no loop of them can trap the walk. */
export function findFiles(root: string, wanted: RegExp, notes: Note[]): string[] {
  if (!statSync(root).isDirectory()) return [root];
  const files: string[] = [];
  const folders = [root];
  for (const folder of folders) {
    let entries: Dirent[] = [];
    try {
      entries = readdirSync(folder, { withFileTypes: true });
    } catch (error) {
      notes.push({ path: folder, remark: unreadable(error) });
    }
    for (const entry of entries) {
      if (entry.name === '.git') continue;
      if (entry.isDirectory()) folders.push(join(folder, entry.name));
      else if (wanted.test(entry.name)) files.push(join(folder, entry.name));
    }
  }
  return files.sort();
}

export function unreadable(error: unknown): string {
  return `skipped, unreadable (${(error as NodeJS.ErrnoException).code})`;
}
