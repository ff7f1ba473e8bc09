import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Command } from 'commander';
import { packageRoot } from '../../src/os/package-files';
import { buildIndex, type Progress } from './build-index';
import { differences } from './compare';
import { findFiles, type Note } from './find-files';
import { WordIndex } from './word-index';

const LISTED = 10;

function progressLine(total: number): (progress: Progress) => void {
  const steps = process.stderr.isTTY ? 200 : 10;
  const stride = Math.ceil(total / steps);
  return ({ files, threadKills, processKills }) => {
    if (files % stride !== 0 && files < total) return;
    const end = process.stderr.isTTY && files < total ? '\r' : '\n';
    process.stderr.write(`  ${files}/${total} files, ${threadKills + processKills} kills${end}`);
  };
}

function printNotes(notes: Note[]): void {
  for (const remark of new Set(notes.map((note) => note.remark).sort())) {
    const [first, ...others] = notes.filter((note) => note.remark === remark);
    const more = others.length > 0 ? ` and ${others.length} more` : '';
    console.log(`Note: ${JSON.stringify(first.path)}${more}: ${remark}`);
  }
}

function printTopWords(index: WordIndex): void {
  const words = [...index.words].sort((a, b) => b[1] - a[1]);
  console.log(`\nTop words of ${words.length}:`);
  for (const [word, count] of words.slice(0, LISTED)) console.log(`${String(count).padStart(10)}  ${word}`);
}

function temporaryDirectory(): string {
  const directory = mkdtempSync(join(tmpdir(), 'tandem-demo-'));
  process.once('exit', () => rmSync(directory, { recursive: true, force: true, maxRetries: 3 }));
  process.once('SIGINT', () => process.exit(130)).once('SIGTERM', () => process.exit(143));
  return directory;
}

async function demo(folder?: string): Promise<void> {
  // npm runs scripts in the package's folder, and keeps the user's in INIT_CWD.
  const root = folder ? resolve(process.env.INIT_CWD ?? '.', folder) : join(packageRoot(), 'node_modules');
  if (!existsSync(root))
    throw new Error(`Cannot find ${root}. Give a folder of text files: npm start -- FOLDER`);
  const notes: Note[] = [];
  const files = findFiles(root, folder ? /^/ : /\.(md|markdown)$/i, notes);
  const noText = new Error(`No text files in ${root}. Give another folder: npm start -- FOLDER`);
  if (files.length === 0) {
    printNotes(notes);
    throw noText;
  }

  console.log(`Indexing ${files.length} files in ${root}`);
  console.log('with 2 threads and 2 processes on one store, and killing them in mid-transaction.');
  const directory = temporaryDirectory();
  const index = new WordIndex(directory);
  try {
    let stats = index.store.stats();
    const commitsBefore = stats.commits;
    const showProgress = progressLine(files.length);
    const { threadKills, processKills } = await buildIndex(directory, files, notes, (progress) => {
      showProgress(progress);
      // Taken while the workers live: stopping them would add recoveries of its own.
      if (progress.files === files.length) stats = index.store.stats();
    });
    const { commits, conflicts, recoveries } = stats;
    printNotes(notes);
    if (index.files.count() === 0) throw noText;
    printTopWords(index);
    console.log(`\nCommits:     ${commits - commitsBefore} (${conflicts} conflicts, each run again)`);
    console.log(`Kills:       ${threadKills} threads terminated, ${processKills} processes sent SIGKILL`);
    console.log(`Recoveries:  ${recoveries}\n`);

    const problems = differences(index, files);
    if (problems.length > 0) {
      throw new Error(
        [`FAILED, with ${problems.length} differences:`, ...problems.slice(0, LISTED)].join('\n  '),
      );
    }
    console.log('Every count equals the single-threaded count.');
  } finally {
    index.store.close();
  }
}

new Command('npm start --')
  .description('Builds a word index in parallel while killing the workers, then checks every count.')
  .argument('[folder]', 'text files to index (default: the Markdown under node_modules)')
  .action(demo)
  .parseAsync()
  .catch((error: Error) => {
    console.error(error.message);
    process.exitCode = 1;
  });
