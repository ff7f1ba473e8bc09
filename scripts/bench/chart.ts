import { describeCrew } from '../../src/bench/crew';
import { formatNumber, type Report } from '../../src/bench/report';
import type { Result } from '../../src/bench/runner';
import { WORKLOADS } from '../../src/bench/workloads';

const WIDTH = 880;
const PANEL_WIDTH = WIDTH / 2;
const LABEL_WIDTH = 100;
const LONGEST_BAR = 230;
const ROW_HEIGHT = 18;

function text(x: number, y: number, content: string, attributes = ''): string {
  const escaped = content.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
  return `<text x="${x}" y="${y}" ${attributes}>${escaped}</text>`;
}

function panel(title: string, results: Result[], x: number, y: number): string[] {
  const fastest = Math.max(...results.map(({ median }) => median));
  const bars = results.flatMap(({ engine, peer, median }, index) => {
    const top = y + 8 + index * ROW_HEIGHT;
    const length = Math.max(1, Math.round((median / fastest) * LONGEST_BAR));
    const fill = peer ? '#9aa4b1' : '#1f6feb';
    return [
      text(x, top + 11, engine),
      `<rect x="${x + LABEL_WIDTH}" y="${top}" width="${length}" height="14" fill="${fill}"/>`,
      text(x + LABEL_WIDTH + length + 6, top + 11, formatNumber(median)),
    ];
  });
  return [text(x, y, title, 'font-weight="bold"'), ...bars];
}

/** One panel of bars for each workload that has a target, at its stated number of workers. */
export function chartOf({ results, machine }: Report): string {
  const mode = results[0]?.mode;
  const panels = WORKLOADS.map(({ name, title, workers, target }) => ({
    title: `${title} (${describeCrew({ workers, mode })})`,
    bars: results
      .filter(
        (result) => target && result.workload === name && result.workers === workers && result.mode === mode,
      )
      .filter(({ engine, peer }) => peer || engine === 'tandem'),
  })).filter(({ bars }) => bars.length > 0);
  const panelHeight = 36 + ROW_HEIGHT * Math.max(0, ...panels.map(({ bars }) => bars.length));
  const height = 60 + panelHeight * Math.ceil(panels.length / 2);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="12">`,
    '<title>Operations per second</title>',
    `<rect width="${WIDTH}" height="${height}" fill="white"/>`,
    text(16, 22, 'Operations per second, median of the runs', 'font-size="15" font-weight="bold"'),
    text(16, 40, machine),
    ...panels.flatMap(({ title, bars }, index) =>
      panel(title, bars, 16 + (index % 2) * PANEL_WIDTH, 70 + (index >> 1) * panelHeight),
    ),
    '</svg>\n',
  ].join('\n');
}
