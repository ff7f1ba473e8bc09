import type { Note } from './find-files';
import { Child, type Indexer, ThreadPool } from './indexers';

const THREADS = 2;
const KILLS_PER_WORKER = 10;

export interface Progress {
  files: number;
  threadKills: number;
  processKills: number;
}

/** Has two threads and two processes index the files, and kills each now and then. */
export async function buildIndex(
  directory: string,
  files: string[],
  notes: Note[],
  show: (progress: Progress) => void,
): Promise<Progress> {
  const pool = new ThreadPool(THREADS);
  const children = [new Child(), new Child()];
  let taken = 0;
  let done = 0;
  const progress = (): Progress => ({
    files: done,
    threadKills: pool.kills,
    processKills: children[0].kills + children[1].kills,
  });

  async function keepBusy(indexer: Indexer): Promise<void> {
    let kills = 0;
    while (taken < files.length) {
      const fileNumber = taken++;
      const task = { directory, path: files[fileNumber], fileNumber };
      let doomed = kills < (KILLS_PER_WORKER * taken) / files.length;
      for (;;) {
        const outcome = await indexer.run({ ...task, doomed });
        if (outcome !== 'killed') {
          if (outcome.remark) notes.push({ path: task.path, remark: outcome.remark });
          break;
        }
        kills++;
        doomed = false;
      }
      done++;
      show(progress());
    }
  }

  try {
    await Promise.all([pool, children[0], pool, children[1]].map(keepBusy));
    return progress();
  } finally {
    taken = files.length;
    await Promise.all([pool, ...children].map((indexer) => indexer.stop()));
  }
}
