/** In milliseconds. */
export interface Timings {
  samples: number;
  median: number;
  p99: number;
  worst: number;
}

export function timingsOf(milliseconds: number[]): Timings {
  const sorted = Float64Array.from(milliseconds).sort();
  const at = (share: number): number =>
    sorted[Math.min(sorted.length - 1, Math.floor(sorted.length * share))] ?? 0;
  return { samples: sorted.length, median: at(0.5), p99: at(0.99), worst: at(1) };
}

export function describeTimings({ samples, median, p99, worst }: Timings): string {
  if (samples === 0) return 'no samples';
  return `median ${median.toFixed(2)} ms, p99 ${p99.toFixed(2)} ms, worst ${worst.toFixed(2)} ms, of ${samples}`;
}
