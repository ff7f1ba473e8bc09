import { describeCrew } from './crew';
import type { Result } from './runner';
import type { Figure } from './scenario';
import { WORKLOADS } from './workloads';

export interface Ratio {
  tandem: Result;
  peer: Result;
  ratio: number;
  /** Present at the number of workers that the target is stated for. */
  target?: number;
}

/** Tandem's median against that of the best peer with the same workers. */
export function ratiosOf(results: Result[]): Ratio[] {
  return WORKLOADS.flatMap(({ name, versus, target, workers }) => {
    const all = results.filter(({ workload }) => workload === name);
    const peers = all
      .filter(({ peer, engine }) => (versus ? engine === versus : peer))
      .sort((a, b) => b.median - a.median);
    return all.flatMap((tandem) => {
      const peer = peers.find((other) => other.mode === tandem.mode && other.workers === tandem.workers);
      if (tandem.engine !== 'tandem' || !peer) return [];
      const ratio = tandem.median / peer.median;
      return [{ tandem, peer, ratio, target: tandem.workers === workers ? target : undefined }];
    });
  });
}

/** Figures that relate one result to another: scaling, the cost of the log, growth and cliffs. */
export function derivedFigures(results: Result[]): Figure[] {
  const figures: Figure[] = [];
  const like = (result: Result, changes: Partial<Result>): Result | undefined => {
    const wanted = { ...result, ...changes };
    const fields = ['workload', 'engine', 'mode', 'workers'] as const;
    return results.find((other) => fields.every((field) => other[field] === wanted[field]));
  };

  for (const result of results.filter(({ engine }) => engine === 'tandem')) {
    const { workload, workers } = result;
    const subject = `${workload}, ${describeCrew(result)}`;
    const compare = (name: string, changes: Partial<Result>, atLeast?: number): void => {
      const base = like(result, changes);
      if (!base) return;
      figures.push({ name: `${subject}: ${name}`, value: result.median / base.median, unit: '×', atLeast });
    };
    if (workload === 'transfer' && workers === 2) compare('against 1', { workers: 1 }, 1.4);
    if (workload === 'transfer' && workers === 8) compare('against 2', { workers: 2 }, 0.7);
    compare("'batched' against 'none'", { engine: 'tandem-none' }, 0.7);
    if (workers === 2 && ['transfer', 'update', 'insert'].includes(workload)) {
      const { p999, worstPause } = result.latencyMicros;
      figures.push({ name: `${subject}: p99.9`, value: p999, unit: 'µs', atMost: 1000 });
      figures.push({ name: `${subject}: worst pause`, value: worstPause / 1000, unit: 'ms' });
    }

    const [, plain, variant] = /^(\w+)-(sequential|prefixed|large|10m)$/.exec(workload) ?? [];
    if (!variant) continue;
    const costGrowth = (engine: string): number =>
      (like(result, { engine, workload: plain })?.median ?? NaN) / (like(result, { engine })?.median ?? NaN);
    const bestPeer = ratiosOf(results).find(({ tandem }) => tandem === result)?.peer.engine;
    const peerGrowth = bestPeer ? costGrowth(bestPeer) : NaN;
    const name = `${subject}: cost against ${plain}`;
    const atMost = variant === '10m' && peerGrowth ? peerGrowth : undefined;
    if (costGrowth('tandem')) figures.push({ name, value: costGrowth('tandem'), unit: '×', atMost });
    if (peerGrowth) figures.push({ name: `${name}, for ${bestPeer}`, value: peerGrowth, unit: '×' });
  }
  return figures;
}
