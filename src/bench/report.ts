import { availableParallelism, cpus, release, totalmem } from 'node:os';
import { derivedFigures, type Ratio, ratiosOf } from './comparisons';
import { describeCrew } from './crew';
import type { Findings } from './runner';
import type { Figure } from './scenario';
import type { Settings } from './settings';

export interface Report extends Findings {
  machine: string;
  settings: Settings;
  ratios: Ratio[];
}

export function reportOf({ results, figures, failures }: Findings, settings: Settings): Report {
  const runtime = process.versions.bun ? `Bun ${process.versions.bun}` : `Node ${process.versions.node}`;
  const machine = [
    `${availableParallelism()} cores of ${cpus()[0]?.model ?? process.arch}`,
    `${Math.round(totalmem() / 2 ** 30)} GiB`,
    `${process.platform} ${release()}`,
    runtime,
  ].join(', ');
  const allFigures = [...derivedFigures(results), ...figures];
  return { machine, settings, results, ratios: ratiosOf(results), figures: allFigures, failures };
}

export function formatNumber(value: number): string {
  return value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
}

/** A Markdown table, aligned to be read in a terminal too. */
function table(header: string[], rows: string[][]): string {
  if (rows.length === 0) return '';
  const widths = header.map((title, column) =>
    Math.max(title.length, ...rows.map((row) => row[column].length)),
  );
  const pad = (cell: string, column: number): string =>
    column > 0 && /^-?\d/.test(cell) ? cell.padStart(widths[column]) : cell.padEnd(widths[column]);
  return [header, widths.map((width) => '-'.repeat(width)), ...rows]
    .map((row) => `| ${row.map(pad).join(' | ')} |`)
    .join('\n');
}

function verdict({ value, atLeast, atMost }: Omit<Figure, 'name' | 'unit'>): string[] {
  if (atLeast !== undefined) return [`≥ ${formatNumber(atLeast)}`, value >= atLeast ? 'yes' : 'NO'];
  if (atMost !== undefined) return [`≤ ${formatNumber(atMost)}`, value <= atMost ? 'yes' : 'NO'];
  return ['', ''];
}

export function formatReport({ machine, settings, results, ratios, figures, failures }: Report): string {
  const measured = table(
    ['Workload', 'Engine', 'Workers', 'Median/s', 'Worst/s', 'p50 µs', 'p99 µs', 'p99.9 µs', 'Pause µs'],
    results.map(({ workload, engine, workers, mode, median, worst, latencyMicros: latency }) => [
      workload,
      engine,
      describeCrew({ workers, mode }),
      ...[median, worst, latency.p50, latency.p99, latency.p999, latency.worstPause].map(formatNumber),
    ]),
  );
  const compared = table(
    ['Workload', 'Workers', 'Tandem/s', 'Peer', 'Peer/s', 'Ratio', 'Target', 'Met'],
    ratios.map(({ tandem, peer, ratio, target }) => [
      tandem.workload,
      describeCrew(tandem),
      formatNumber(tandem.median),
      peer.engine,
      formatNumber(peer.median),
      `${ratio.toFixed(2)}×`,
      ...verdict({ value: ratio, atLeast: target }),
    ]),
  );
  const further = table(
    ['Figure', 'Value', 'Unit', 'Target', 'Met'],
    figures.map((figure) => [figure.name, formatNumber(figure.value), figure.unit, ...verdict(figure)]),
  );
  const heading = `${machine}\n${settings.runs} × ${settings.seconds} s, data at scale ${settings.scale}`;
  return [heading, measured, compared, further, ...failures.map((failure) => `FAILED ${failure}`)]
    .filter(Boolean)
    .join('\n\n');
}
