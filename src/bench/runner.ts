import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describeCrew, type Launcher, type Mode, withCrew } from './crew';
import type { Engine } from './engine';
import { Fixture } from './fixture';
import { type Measurement, measure } from './measure';
import { scaled } from './records';
import type { Figure, ScenarioContext } from './scenario';
import type { Settings } from './settings';
import type { Catalogue } from './worker-side';
import { WORKLOADS, type Workload } from './workloads';

const WORKER_COUNTS = [1, 2, 4, 8];
/** A store that inserts have grown by more than this is loaded afresh. */
const TOLERATED_GROWTH = 0.1;

export interface Setup extends Catalogue {
  launchers: Record<Mode, Launcher>;
}

interface Cell {
  workload: Workload;
  engine: Engine;
  mode: Mode;
  workers: number;
}

export interface Result extends Measurement {
  workload: string;
  records: number;
  engine: string;
  peer: boolean;
  mode: Mode;
  workers: number;
}

export interface Findings {
  results: Result[];
  figures: Figure[];
  failures: string[];
}

function selected<T extends { name: string; extended?: boolean; onlyWhenNamed?: boolean }>(
  all: T[],
  settings: Settings,
): T[] {
  return all.filter(
    ({ name, extended, onlyWhenNamed }) =>
      settings.workloads?.includes(name) ?? (!onlyWhenNamed && (settings.full || !extended)),
  );
}

function workerCounts(workload: Workload, engine: Engine, settings: Settings): number[] {
  const sweep = settings.full ? !workload.extended : workload.scaling && engine.name === 'tandem';
  return settings.workers ?? (sweep ? WORKER_COUNTS : [workload.workers]);
}

function cellsOf(settings: Settings, engines: Engine[]): Cell[] {
  const modes: Mode[] = settings.mode ?? (settings.full ? ['processes', 'threads'] : ['processes']);
  return selected(WORKLOADS, settings).flatMap((unscaled) => {
    const workload = { ...unscaled, data: scaled(unscaled.data, settings.scale) };
    return engines
      .filter((engine) => (settings.engines?.includes(engine.name) ?? true) && !engine.skips?.(workload))
      .flatMap((engine) =>
        modes.flatMap((mode) =>
          workerCounts(workload, engine, settings).map((workers) => ({ workload, engine, mode, workers })),
        ),
      );
  });
}

function fixtureName({ engine, workload }: Cell): string {
  return JSON.stringify([engine.name, workload.data, workload.durability]);
}

/** Runs what the settings select. What fails is noted, and the rest goes on. */
export class Runner {
  private readonly findings: Findings = { results: [], figures: [], failures: [] };
  private readonly fixtures = new Map<string, Fixture>();
  private readonly root: string;

  constructor(
    private readonly settings: Settings,
    private readonly setup: Setup,
    private readonly progress: (line: string) => void,
  ) {
    mkdirSync(settings.directory, { recursive: true });
    this.root = mkdtempSync(join(settings.directory, 'tandem-bench-'));
  }

  async run(): Promise<Findings> {
    const { settings, findings } = this;
    const cells = cellsOf(settings, this.setup.engines);
    for (const [index, cell] of cells.entries()) {
      const label = `${cell.workload.name}, ${cell.engine.name}, ${describeCrew(cell)}`;
      const passed = await this.attempt(label, async () => {
        const result = await this.measureCell(cell);
        findings.results.push(result);
        this.progress(`[${index + 1}/${cells.length}] ${label}: ${Math.round(result.median)}/s`);
      });
      const name = fixtureName(cell);
      const needed = cells.slice(index + 1).some((later) => fixtureName(later) === name);
      const grown = (this.fixtures.get(name)?.inserted ?? 0) > cell.workload.data.records * TOLERATED_GROWTH;
      if (passed && needed && !grown) continue;
      await this.attempt(label, async () => this.fixtures.get(name)?.dispose());
      this.fixtures.delete(name);
    }
    for (const scenario of selected(this.setup.scenarios, settings)) {
      this.progress(scenario.name);
      const directory = mkdtempSync(join(this.root, 's'));
      await this.attempt(scenario.name, async () => {
        findings.figures.push(...(await scenario.run({ settings, directory, withCrew: this.withCrew })));
      });
      rmSync(directory, { recursive: true, force: true });
    }
    return findings;
  }

  removeFiles(): void {
    rmSync(this.root, { recursive: true, force: true, maxRetries: 3 });
  }

  private readonly withCrew: ScenarioContext['withCrew'] = (mode, size, use) => {
    const { cpuProf } = this.settings;
    const execArgv = cpuProf ? ['--cpu-prof', `--cpu-prof-dir=${cpuProf}`] : [];
    return withCrew(() => this.setup.launchers[mode](execArgv), size, use);
  };

  private async measureCell(cell: Cell): Promise<Result> {
    const { workload, engine, mode, workers } = cell;
    const fixture = this.fixtures.get(fixtureName(cell)) ?? (await Fixture.load(engine, workload, this.root));
    this.fixtures.set(fixtureName(cell), fixture);
    const measurement = await this.withCrew(mode, workers, async (crew) => {
      for (const worker of crew) await worker.call('connect', engine.name, fixture.directory, workload);
      return measure(crew, workload, fixture, this.settings);
    });
    const subject = { workload: workload.name, records: workload.data.records, engine: engine.name };
    return { ...subject, peer: engine.peer, mode, workers, ...measurement };
  }

  private async attempt(label: string, action: () => Promise<unknown>): Promise<boolean> {
    try {
      await action();
      return true;
    } catch (error) {
      const failure = `${label}: ${(error as Error).message}`;
      this.findings.failures.push(failure);
      this.progress(`FAILED ${failure}`);
      return false;
    }
  }
}
