import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { workerFile } from '../os/package-files';
import { Crew } from './crew';
import type { Settings, Stage, StageResult } from './stage';
import { STAGES } from './stages';

export interface Report {
  ok: boolean;
  seed: number;
  seconds: number;
  /** Each stage's figures, by its name. */
  stages: Record<string, object>;
  summary: string[];
  failures: string[];
  /** After a failure: the folder with the store and the ledgers. */
  kept?: string;
}

const LISTED_FAILURES = 50;

/** Runs the wanted stages in turn, and stops at the first that fails. */
export async function runCrashTest(
  settings: Settings,
  progress: (text: string) => void,
  workerScript: string = workerFile('crashtest'),
): Promise<Report> {
  const started = performance.now();
  const root = mkdtempSync(join(resolve(settings.directory), 'tandem-crashtest-'));
  const removeFiles = (): void => rmSync(root, { recursive: true, force: true, maxRetries: 5 });
  const report: Report = { ok: true, seed: settings.seed, seconds: 0, stages: {}, summary: [], failures: [] };
  // Twice the timeout, so that a worker can first say whom it was waiting for.
  const crew = new Crew(workerScript, 2 * settings.timeout);
  const interrupted = (): void => {
    void crew.dismiss();
    removeFiles();
  };
  const run = async (stage: Stage): Promise<StageResult> => {
    try {
      const folder = join(root, stage.name);
      mkdirSync(folder);
      return await stage.run({ settings, folder, crew, progress });
    } catch (error) {
      return { figures: {}, summary: [], failures: [(error as Error).message] };
    } finally {
      await crew.dismiss();
    }
  };
  process.once('exit', interrupted);
  for (const stage of STAGES.filter((candidate) => candidate.isWanted(settings))) {
    const { figures, summary, failures } = await run(stage);
    report.stages[stage.name] = figures;
    report.summary.push(...summary);
    if (failures.length === 0) continue;
    Object.assign(report, { ok: false, failures: failures.slice(0, LISTED_FAILURES), kept: root });
    break;
  }
  process.off('exit', interrupted);
  if (report.ok) removeFiles();
  report.seconds = (performance.now() - started) / 1000;
  return report;
}
