// What the players do. The same code runs on the store and on the model that its history is held against.

import { TABLES } from './world';

export interface Bounds {
  gte: string;
  lt: string;
  limit?: number;
  reverse: boolean;
}

export type Operation =
  | { type: 'get' | 'delete'; table: string; key: string }
  | { type: 'set'; table: string; key: string; value: string }
  | { type: 'range'; table: string; bounds: Bounds }
  | { type: 'count'; table: string; bounds?: Bounds }
  | { type: 'clear'; table: string }
  | { type: 'savepoint'; operations: Operation[]; kept: boolean };

export interface Subject {
  table(name: string): {
    get(key: string): unknown;
    set(key: string, value: string): unknown;
    delete(key: string): boolean;
    range(bounds: Bounds): Iterable<unknown>;
    count(bounds?: Bounds): number;
    clear(): void;
  };
  /** Runs work, and undoes it unless it is `kept`. */
  savepoint(work: () => void, kept: boolean): void;
}

/** Adds one result for each operation as it ends, so that an attempt that is cut short leaves a prefix. */
export function perform(subject: Subject, operations: Operation[], results: string[]): void {
  for (const operation of operations) {
    if (operation.type === 'savepoint')
      subject.savepoint(() => perform(subject, operation.operations, results), operation.kept);
    else results.push(JSON.stringify(resultOf(subject, operation) ?? null));
  }
}

function resultOf(subject: Subject, operation: Exclude<Operation, { type: 'savepoint' }>): unknown {
  const table = subject.table(operation.table);
  if (operation.type === 'get') return table.get(operation.key);
  if (operation.type === 'delete') return table.delete(operation.key);
  if (operation.type === 'range') return [...table.range(operation.bounds)];
  if (operation.type === 'count') return table.count(operation.bounds);
  if (operation.type === 'set') table.set(operation.key, operation.value);
  else table.clear();
  return undefined;
}

/** Makes up operations. Every value is unique, so a result tells which write it came from. */
export class Author {
  private readonly random: () => number;
  private readonly keys: number;
  private readonly name: string;
  private values = 0;

  constructor(random: () => number, keys: number, name: string) {
    this.random = random;
    this.keys = keys;
    this.name = name;
  }

  read(): Operation {
    const table = this.table();
    const draw = this.random();
    if (draw < 0.55) return { type: 'get', table, key: keyOf(this.below(this.keys)) };
    if (draw < 0.85) return { type: 'range', table, bounds: this.bounds() };
    return { type: 'count', table, bounds: draw < 0.95 ? undefined : { ...this.bounds(), limit: undefined } };
  }

  write(table = this.table(), index = this.below(this.keys), draw = this.random()): Operation {
    if (draw < 0.015) return { type: 'clear', table };
    if (draw < 0.4) return { type: 'delete', table, key: keyOf(index) };
    const padding = this.random() < 0.004 ? 17_000 : this.below(3) * 12;
    return {
      type: 'set',
      table,
      key: keyOf(index),
      value: `${this.name}${++this.values}${'.'.repeat(padding)}`,
    };
  }

  reads(): Operation[] {
    return Array.from({ length: 1 + this.below(5) }, () => this.read());
  }

  mixture(depth = 0): Operation[] {
    if (depth === 0 && this.keys > 66 && this.random() < 0.15) return this.sweep();
    return Array.from({ length: 2 + this.below(4) }, (): Operation => {
      const draw = this.random();
      if (draw < 0.12 && depth < 2)
        return { type: 'savepoint', operations: this.mixture(depth + 1), kept: this.random() < 0.4 };
      return draw < 0.55 ? this.read() : this.write();
    });
  }

  /** Sets or deletes enough neighbours to split and merge leaves. */
  private sweep(): Operation[] {
    const [table, first, draw] = [this.table(), this.below(this.keys - 50), this.random() < 0.5 ? 0.2 : 1];
    return Array.from({ length: 50 }, (_, offset) => this.write(table, first + offset, draw));
  }

  private bounds(): Bounds {
    const first = this.below(this.keys);
    return {
      gte: keyOf(first),
      lt: keyOf(first + 1 + this.below(this.keys)),
      limit: this.random() < 0.4 ? 1 + this.below(3) : undefined,
      reverse: this.random() < 0.3,
    };
  }

  private table(): string {
    return TABLES[this.random() < 0.75 ? 0 : 1];
  }

  private below(limit: number): number {
    return Math.floor(this.random() * limit);
  }
}

function keyOf(index: number): string {
  return `k${String(index).padStart(3, '0')}`;
}
