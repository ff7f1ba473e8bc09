import { createHistogram } from 'node:perf_hooks';

export interface Latency {
  p50: number;
  p99: number;
  p999: number;
  worstPause: number;
}

export function median(numbers: number[]): number {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Percentiles in microseconds, from samples in milliseconds. */
export function latencyOf(samples: { latenciesMs: Iterable<number>; worstPauseMs: number }[]): Latency {
  const nanoseconds = createHistogram();
  for (const { latenciesMs } of samples) {
    for (const latency of latenciesMs) nanoseconds.record(Math.max(1, Math.round(latency * 1e6)));
  }
  const [p50, p99, p999] = [50, 99, 99.9].map((rank) => nanoseconds.percentile(rank) / 1000);
  return { p50, p99, p999, worstPause: 1000 * Math.max(...samples.map((one) => one.worstPauseMs)) };
}
