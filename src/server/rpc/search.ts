import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Range } from '../../index';
import type { Addressed, Database } from './databases';
import type { Limits } from './limits';
import { Matcher } from './matcher';
import { MATCHED_MODES, NO_MATCH } from './matching';
import { Outcome, type Reply } from './protocol';
import { overLimit, refusal, SUCCESS } from './replies';

export interface SearchRequest extends Addressed {
  mode: string;
  pattern: Buffer;
  capacity: number;
}

const SLICE_KEYS = 1024;
const SLICE_BYTES = 32_768;

const RANGE_MODES = new Map<string, (pattern: Buffer) => Range<Buffer>>([
  ['begin', (prefix) => ({ prefix })],
  ['upper', (gt) => ({ gt })],
  ['upperinc', (gte) => ({ gte })],
  ['lower', (lt) => ({ lt, reverse: true })],
  ['lowerinc', (lte) => ({ lte, reverse: true })],
]);

/** Each slice is read at once, so no snapshot stays open between them. The last may be empty. */
async function* slices(table: Database, range: Range<Buffer>): AsyncGenerator<Buffer[]> {
  for (let rest = range; ; await nextTurn()) {
    const keys: Buffer[] = [];
    let bytes = 0;
    for (const key of table.keys(rest)) {
      bytes += key.length;
      if (keys.push(key) === SLICE_KEYS || bytes >= SLICE_BYTES) break;
    }
    yield keys;
    if (keys.length < SLICE_KEYS && bytes < SLICE_BYTES) return;
    rest = { ...range, [range.reverse ? 'lt' : 'gt']: keys.at(-1) };
  }
}

export class Searches {
  private readonly limits: Limits;
  private readonly matcher: Matcher;
  private running = 0;

  constructor(limits: Limits) {
    this.limits = limits;
    this.matcher = new Matcher(limits.matchMilliseconds);
  }

  async search(table: Database, request: SearchRequest, signal: AbortSignal): Promise<Reply> {
    const { limits } = this;
    if (!RANGE_MODES.has(request.mode) && !MATCHED_MODES.test(request.mode))
      return refusal(Outcome.InvalidArgument, `Search has no mode "${request.mode.slice(0, 80)}".`);
    if (request.pattern.length > limits.patternBytes)
      return refusal(Outcome.InvalidArgument, `A pattern may have ${limits.patternBytes} bytes. Shorten it.`);
    if (this.running >= limits.searches) throw overLimit(limits.searches, 'searches at once');
    this.running++;
    try {
      return await this.scan(table, request, signal);
    } finally {
      this.running--;
    }
  }

  close(): Promise<void> {
    return this.matcher.close();
  }

  private async scan(table: Database, request: SearchRequest, signal: AbortSignal): Promise<Reply> {
    const { mode } = request;
    const { matches, replyBytes } = this.limits;
    const capacity = request.capacity > 0 ? request.capacity : Infinity;
    const range = RANGE_MODES.get(mode)?.(request.pattern);
    const pattern = request.pattern.toString('latin1');
    let found: { key: Buffer; score: number }[] = [];
    let bytes = 0;
    const keepBest = (): void => {
      found = found.sort((a, b) => a.score - b.score).slice(0, capacity);
      bytes = found.reduce((sum, { key }) => sum + key.length + 3, 0);
    };
    for await (const keys of slices(table, range ?? {})) {
      signal.throwIfAborted();
      const result = range
        ? { scores: keys.map(() => 0) }
        : await this.matcher.match(
            { mode, pattern, keys: keys.map((key) => key.toString('latin1')) },
            signal,
          );
      if ('problem' in result) return refusal(Outcome.InvalidArgument, `Bad pattern: ${result.problem}`);
      for (const [i, score] of result.scores.entries()) {
        if (score === NO_MATCH) continue;
        found.push({ key: keys[i], score });
        bytes += keys[i].length + 3;
      }
      if (found.length >= capacity && !mode.startsWith('edit')) break;
      if (found.length >= 2 * capacity) keepBest();
      if (found.length > matches) throw overLimit(matches, 'matches', 'Give a capacity.');
      if (bytes > replyBytes) throw overLimit(replyBytes, 'bytes in a reply', 'Give a capacity.');
    }
    keepBest();
    return { status: SUCCESS, matched: found.map(({ key }) => key) };
  }
}
