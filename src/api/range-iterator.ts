import { TandemError } from '../errors';
import type { Bounds } from '../table/scanner';
import type { RangeReader } from '../transaction/range-reader';
import type { Transaction } from '../transaction/transaction';
import { appearAs } from './appearance';
import { closeNow, closeWhenDropped } from './dropped-views';
import type { Handle, Scope } from './handle';
import type { RangePlan } from './range';
import type { Table } from './table';
import type { TableCore } from './table-core';
import type { View } from './view';

export enum Yield {
  Entries = 0,
  Keys = 1,
  Values = 2,
}

/**
 * In place of an array literal. If a scan meets a full collection, V8 may decide for good to make that literal's arrays
 * in the old generation, which is four times slower. It keeps no such record for rest parameters.
 */
function listOf(...items: unknown[]): unknown[] {
  return items;
}

/** One pass over a range: within the transaction that it was made in, or in a snapshot from its first step. */
export class RangeIterator<Item> implements IterableIterator<Item> {
  private readonly handle: Handle;
  /** Keeps a manual transaction from being collected while its iterator lives. */
  readonly scope: Scope;
  private readonly core: TableCore;
  private readonly plan: RangePlan;
  private readonly yields: Yield;
  private readonly transaction: Transaction | undefined;
  private readonly epoch: number;
  private remaining: number;
  private reader: RangeReader | undefined = undefined;
  private view: View | undefined = undefined;

  constructor(handle: Handle, core: TableCore, plan: RangePlan, yields: Yield, scope: Scope) {
    const transaction = scope.joined(false);
    this.scope = scope;
    this.handle = handle;
    this.core = core;
    this.plan = plan;
    this.yields = yields;
    this.transaction = transaction;
    this.epoch = transaction?.epoch ?? 0;
    this.remaining = plan.limit;
  }

  [Symbol.iterator](): this {
    return this;
  }

  next(): IteratorResult<Item, undefined> {
    if (this.remaining === 0) return { done: true, value: undefined };
    this.assertReadable();
    try {
      return this.step();
    } catch (error) {
      // A loop does not end an iterator that throws.
      this.return();
      throw error;
    }
  }

  private step(): IteratorResult<Item, undefined> {
    const reader = this.reader ?? this.start();
    const descriptor = reader.next();
    if (descriptor === 0) return this.return();
    const { core, yields } = this;
    let value: unknown;
    if (yields === Yield.Entries) value = listOf(core.keyAt(descriptor), core.valueAt(reader.version));
    else value = yields === Yield.Keys ? core.keyAt(descriptor) : core.valueAt(reader.version);
    if (--this.remaining === 0) this.return();
    return { done: false, value: value as Item };
  }

  return(): IteratorResult<Item, undefined> {
    this.remaining = 0;
    if (this.view !== undefined) {
      closeNow(this.view);
      this.view = undefined;
    }
    return { done: true, value: undefined };
  }

  /** How many items are left, without decoding them. It ends the pass. */
  count(): number {
    try {
      return this.remaining === 0 ? 0 : this.start().skip(this.remaining);
    } finally {
      this.return();
    }
  }

  private assertReadable(): void {
    const { transaction, view } = this;
    this.handle.assertOpen();
    if (transaction !== undefined) {
      if (transaction.epoch === this.epoch) transaction.assertOpen();
      else
        throw new TandemError(
          'ABORTED',
          'The iterator belongs to a transaction that has ended. Use it inside.',
        );
    } else if (view?.engine.participant.detached) throw view.engine.lostError();
  }

  private start(): RangeReader {
    const { transaction, core, plan } = this;
    if (transaction !== undefined) {
      this.reader = core.reader(transaction.engine, plan, plan.reverse, transaction);
    } else {
      const view = this.handle.openView();
      try {
        this.reader = core.reader(view.engine, plan, plan.reverse, view.version);
      } catch (error) {
        view.close();
        throw error;
      }
      this.view = view;
      closeWhenDropped(this, view);
    }
    this.reader.expect(plan.offset + plan.limit);
    this.reader.skip(plan.offset);
    return this.reader;
  }
}

appearAs(RangeIterator, 'Table Iterator');

/** The first entry within bounds, or the last. */
export function entryAtEnd<K, V>(
  { handle, core, scope }: Table<K, V>,
  { low, high }: Bounds,
  last: boolean,
): [K, V] | undefined {
  const plan = { low, high, reverse: last, offset: 0, limit: 1 };
  return new RangeIterator<[K, V]>(handle, core, plan, Yield.Entries, scope).next().value;
}
