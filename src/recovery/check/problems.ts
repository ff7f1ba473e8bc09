/** One thing that is wrong with a store. */
export interface Problem {
  kind:
    | 'header'
    | 'chunk'
    | 'block'
    | 'reference'
    | 'duplicate'
    | 'leak'
    | 'count'
    | 'order'
    | 'index'
    | 'hash'
    | 'version'
    | 'tombstone'
    | 'uncommitted'
    | 'participant'
    | 'latch';
  message: string;
}

export interface CheckResult {
  ok: boolean;
  /** At most 100 of each kind, and then one that says how many more there are. */
  problems: Problem[];
}

const MOST_OF_A_KIND = 100;

/** @internal */
export class Problems {
  private readonly listed: Problem[] = [];
  private readonly counts = new Map<Problem['kind'], number>();

  /** Returns false, so that a failing test can report and answer in one expression. */
  add(kind: Problem['kind'], message: string): false {
    const count = (this.counts.get(kind) ?? 0) + 1;
    this.counts.set(kind, count);
    if (count <= MOST_OF_A_KIND) this.listed.push({ kind, message });
    return false;
  }

  expectCount(subject: string, stored: number, actual: number): void {
    if (stored !== actual) this.add('count', `${subject} is stored as ${stored}, but is ${actual}.`);
  }

  result(): CheckResult {
    const problems = [...this.listed];
    for (const [kind, count] of this.counts) {
      if (count > MOST_OF_A_KIND)
        problems.push({ kind, message: `${count - MOST_OF_A_KIND} more of this kind.` });
    }
    return { ok: problems.length === 0, problems };
  }
}
