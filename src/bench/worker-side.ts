import { setTimeout as sleep } from 'node:timers/promises';
import type { Driver, Engine } from './engine';
import { Plan, type PlanRequest } from './plan';
import { StampedValues } from './records';
import { Run, type RunOutcome } from './run';
import type { Scenario } from './scenario';
import { Operation, shareOf, type Workload } from './workloads';

/** Milliseconds on a clock that all threads and processes share. */
export function sharedClock(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}

export interface Catalogue {
  engines: Engine[];
  scenarios: Scenario[];
}

/** What the runner can ask of a worker. */
export class WorkerCalls {
  private driver?: Driver;
  private workload!: Workload;
  private plan!: Plan;
  private position = 0;

  constructor(private readonly catalogue: Catalogue) {}

  async connect(engineName: string, directory: string, workload: Workload): Promise<void> {
    const engine = this.catalogue.engines.find(({ name }) => name === engineName);
    if (!engine) throw new Error(`The worker knows no engine named ${engineName}`);
    this.workload = workload;
    this.driver = await engine.connect(directory, workload);
  }

  draw(request: PlanRequest): void {
    this.plan = new Plan(this.workload, request);
    this.position = 0;
  }

  async run(stamp: number, startAt: number, endAt: number): Promise<RunOutcome & { endedAt: number }> {
    const { data } = this.workload;
    // A second round of the plan would turn inserts into updates.
    const limit = shareOf(this.workload, Operation.Insert) > 0 ? this.plan.keys.length : Infinity;
    const values = new StampedValues(stamp, data.valueBytes);
    const run = new Run(this.driver as Driver, this.plan, values, this.position, limit);
    while (sharedClock() < startAt) await sleep(startAt - sharedClock());
    await run.until(performance.now() + endAt - sharedClock());
    const endedAt = sharedClock();
    const outcome = run.outcome(data.shape === 'accounts' ? data.records : 0);
    this.position += outcome.operations;
    return { ...outcome, endedAt };
  }

  scenario(scenarioName: string, argument: unknown): unknown {
    const scenario = this.catalogue.scenarios.find(({ name }) => name === scenarioName);
    if (!scenario?.inWorker) throw new Error(`The worker has no part in ${scenarioName}`);
    return scenario.inWorker(argument);
  }

  async close(): Promise<void> {
    await this.driver?.close();
  }
}

export type Request = { method: keyof WorkerCalls; args: unknown[] };
export type Reply = { result?: unknown; error?: string };

export interface Port {
  on(event: 'message', listener: (request: Request) => void): unknown;
  postMessage(reply: Reply): void;
}

/** Answers the runner's calls, and resolves after `close`. */
export function serve(port: Port, catalogue: Catalogue): Promise<void> {
  const calls = new WorkerCalls(catalogue);
  return new Promise((resolve) => {
    port.on('message', async ({ method, args }) => {
      try {
        port.postMessage({ result: await Reflect.apply(calls[method], calls, args) });
      } catch (error) {
        port.postMessage({ error: (error as Error).stack ?? String(error) });
      }
      if (method === 'close') resolve();
    });
  });
}

/** Serves the parent process, and ends with it. */
export function serveParentProcess(catalogue: Catalogue): void {
  process.on('disconnect', () => process.exit());
  const port: Port = {
    on: (event, listener) => process.on(event, listener),
    postMessage: (reply) => process.send?.(reply),
  };
  void serve(port, catalogue);
}
