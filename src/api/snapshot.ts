import type { Key } from '../codec/keys';
import { TandemError } from '../errors';
import { requireHeadroom } from '../transaction/headroom';
import { slotIndexOf } from '../transaction/log-buffer';
import { isHeld, parseToken, vouchFor } from '../transaction/shared-view';
import { Transaction as EngineTransaction } from '../transaction/transaction';
import { appearAs } from './appearance';
import type { Handle } from './handle';
import { Transaction } from './manual-transaction';
import { openTable } from './open-table';
import { invalidArgument, show } from './options';
import { Table } from './table';
import { checkName, type TableOptions } from './table-options';
import { View } from './view';

function adoptView(handle: Handle, token: string): View {
  const voucher = parseToken(token);
  if (voucher === undefined)
    throw invalidArgument(
      `${show(token)} is not the token of a snapshot. Pass what snapshot.share() returned.`,
    );
  const engine = handle.engine();
  const { pins, region } = engine.participant;
  const owner = slotIndexOf(voucher.owner);
  if (owner < region.slotCount) region.rescue(owner);
  return new View(engine, handle.openViews, () => {
    if (pins.adopt(voucher.version, () => isHeld(region, voucher))) return voucher.version;
    throw new TandemError(
      'NOT_FOUND',
      'The snapshot was closed, its thread has ended, or it belongs to another store. Keep the original open ' +
        'until every worker has opened its token.',
    );
  });
}

/** What a snapshot holds. It is apart, so that a dropped one can be closed. */
class Holdings {
  readonly view: View;
  readonly reader: EngineTransaction;
  /** Vouches for the view once it is shared. */
  witness: Transaction | undefined = undefined;
  closed = false;

  constructor(view: View, time: number) {
    this.view = view;
    this.reader = EngineTransaction.reading(view.engine, view.version, time);
  }

  close(): void {
    this.closed = true;
    this.reader.epoch++;
    this.witness?.rollback();
    this.view.close();
  }
}

const dropped = new FinalizationRegistry<Holdings>((holdings) => holdings.close());

/** The whole store as it was at one commit, for reading. It keeps all that it sees in memory until it is closed. */
export class Snapshot {
  /** The version of the last commit that it sees. */
  readonly version: number;
  private readonly handle: Handle;
  private readonly holdings: Holdings;
  private token: string | undefined = undefined;

  /** @internal */
  constructor(handle: Handle, token: string | undefined) {
    requireHeadroom();
    this.handle = handle;
    const view = token === undefined ? handle.openView() : adoptView(handle, token);
    this.holdings = new Holdings(view, parseToken(token)?.time ?? Date.now());
    this.version = view.version;
    dropped.register(this, this.holdings, this.holdings);
  }

  /** A table whose calls read this snapshot. */
  table<K = Key, V = unknown>(name: string, options?: TableOptions): Table<K, V> {
    this.joined(false);
    checkName('table', name);
    return new Table(this.handle, this, openTable(this.handle, this, name, options));
  }

  /** A token that `store.snapshot(token)` opens in any thread or process, for as long as this one is open. */
  share(): string {
    const { handle, holdings } = this;
    this.joined(false);
    holdings.witness ??= new Transaction(handle, { ...handle.settings, readOnly: true });
    this.token ??= vouchFor(holdings.witness.joined(), this.version, holdings.reader.startedAt);
    return this.token;
  }

  /** Snapshots that were opened from its token stay open. It may be called twice. */
  close(): void {
    this.holdings.close();
    dropped.unregister(this.holdings);
  }

  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal */
  joined(writing: boolean): EngineTransaction {
    const { reader, closed } = this.holdings;
    this.handle.assertOpen();
    if (closed) throw new TandemError('CLOSED', 'The snapshot is closed. Take another.');
    if (writing) throw new TandemError('READ_ONLY', "A snapshot cannot write. Use the store's own table.");
    reader.assertOpen();
    return reader;
  }
}

appearAs(Snapshot, 'Snapshot', ({ version }) => ({ version }));
