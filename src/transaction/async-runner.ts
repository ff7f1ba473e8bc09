import { AsyncLocalStorage } from 'node:async_hooks';
import { TandemError } from '../errors';
import { notSynced } from '../log/commit-log';
import { PROBE_INTERVAL } from '../region/latches';
import { Contender } from './contender';
import type { Engine } from './engine';
import type { Obstacle } from './obstacle';
import { Mode, RETRY, type Transaction, type TransactionSettings } from './transaction';
import { Turnstile } from './turnstile';

/** Async transactions that run at once in a thread. The other records are left for synchronous ones. */
export const MAX_ASYNC_TRANSACTIONS = 128;
/** After this many conflicts, a thread's transactions take turns instead of undoing each other. */
const ATTEMPTS_SIDE_BY_SIDE = 2;
const TURN_PATIENCE = 250;
/** However short the timeout, a slow crowd must not take the records that are left for others. */
const ADMISSION_PATIENCE = 1000;

enum Outcome {
  Open = 0,
  Kept = 1,
  Undone = 2,
}

/** One attempt at an async function, or a savepoint within one: what its async context carries. */
interface Scope {
  readonly transaction: Transaction;
  readonly parent: Scope | undefined;
  readonly readOnly: boolean;
  outcome: Outcome;
  /** Savepoints nest, so the scopes within this one run one after another. */
  children: Promise<unknown> | undefined;
  child: Scope | undefined;
  /** A write from outside came while this scope was open, so it cannot be undone alone. */
  entangled: boolean;
}

/** What the runner needs from the handle that a transaction was started on. */
export interface AsyncHost {
  /** Throws once the handle is closed. */
  engine(): Engine;
  readonly openTransactions: Set<Transaction>;
}

function pause(milliseconds: number): Promise<void> {
  return new Promise((resolve) =>
    milliseconds > 0 ? setTimeout(resolve, milliseconds) : setImmediate(resolve),
  );
}

/** Runs async functions as transactions, and knows which one a call belongs to. */
export class AsyncRunner {
  private readonly scopes = new AsyncLocalStorage<Scope | undefined>();
  private readonly admission = new Turnstile(MAX_ASYNC_TRANSACTIONS);
  private readonly turns = new Turnstile(1);
  private sleepers: (() => void)[] = [];

  /** The transaction of the calling async context. */
  current(writing: boolean): Transaction | undefined {
    const scope = this.openScope();
    if (scope === undefined) return undefined;
    if (writing)
      for (let inner = scope.child; inner !== undefined; inner = inner.child) inner.entangled = true;
    scope.transaction.readOnly = scope.readOnly;
    return scope.transaction;
  }

  async run<Result>(
    host: AsyncHost,
    settings: TransactionSettings,
    work: () => Result,
  ): Promise<Awaited<Result>> {
    const parent = this.openScope();
    if (parent !== undefined) return await this.queueNested(parent, settings.readOnly, work);
    const admission = this.admission.enter(host, Math.max(settings.timeout, ADMISSION_PATIENCE));
    let outcome: { result: Awaited<Result>; wrote: boolean };
    try {
      if (admission !== undefined) await admission;
      outcome = await this.runUntilCommitted(host, settings, work);
    } finally {
      this.admission.leave();
    }
    if (settings.synced && outcome.wrote) {
      try {
        await host.engine().log.flush(settings.timeout);
      } catch (error) {
        throw notSynced(error);
      }
    }
    return outcome.result;
  }

  /** Lets everything that waits on a closed handle find out. */
  dismiss(host: AsyncHost): void {
    this.admission.admitAllOf(host);
    this.turns.admitAllOf(host);
    this.wakeSleepers();
  }

  /** Runs work, and all that it starts, apart from the calling context's transaction. */
  outside<Result>(work: () => Result): Result {
    return this.scopes.run(undefined, work);
  }

  private openScope(): Scope | undefined {
    let scope = this.scopes.getStore();
    while (scope?.outcome === Outcome.Kept) scope = scope.parent;
    if (scope?.outcome !== Outcome.Undone) return scope;
    // Left to run on its own, the rest of an undone function would write half a transaction.
    throw new TandemError('ABORTED', 'This call belongs to an async transaction that was rolled back.');
  }

  private async runUntilCommitted<Result>(
    host: AsyncHost,
    settings: TransactionSettings,
    work: () => Result,
  ): Promise<{ result: Awaited<Result>; wrote: boolean }> {
    const contender = new Contender(Date.now(), settings.timeout);
    let engine = host.engine();
    let hasTurn = false;
    try {
      for (; ; engine = host.engine()) {
        contender.prepare(engine);
        if (!engine.hasFreeTransaction || (!settings.readOnly && engine.priority.isTaken)) {
          engine = await this.awaitStart(host, settings, contender.ticket);
        }
        const transaction = engine.take();
        const scope = newScope(transaction, undefined, settings.readOnly);
        let failure: unknown;
        let result: Awaited<Result> | undefined;
        host.openTransactions.add(transaction);
        try {
          transaction.begin(settings, Mode.Async, contender.ticket);
          result = await this.scopes.run(scope, work);
          while (scope.children !== undefined) await scope.children;
          if (transaction.commit()) scope.outcome = Outcome.Kept;
        } catch (error) {
          failure = error;
        }
        host.openTransactions.delete(transaction);
        transaction.close();
        if (scope.outcome === Outcome.Kept) {
          return { result: result as Awaited<Result>, wrote: transaction.commitVersion !== 0 };
        }
        undo(scope);
        const { obstacle } = transaction;
        if (transaction.failure === RETRY) contender.lost(transaction);
        else if (contender.mayRetryWhenFull(transaction.failure)) engine.reclaim(settings.timeout);
        else throw transaction.failure ?? failure;
        if (!hasTurn && contender.attempts >= ATTEMPTS_SIDE_BY_SIDE) {
          hasTurn = true;
          await this.turns.enter(host, TURN_PATIENCE);
        }
        if (obstacle !== undefined) await this.awaitGone(host, obstacle, settings.timeout);
      }
    } finally {
      if (hasTurn) this.turns.leave();
      contender.finish(engine);
    }
  }

  private async awaitStart(host: AsyncHost, settings: TransactionSettings, ticket: number): Promise<Engine> {
    const deadline = performance.now() + settings.timeout;
    for (let engine = host.engine(); ; engine = host.engine()) {
      const mayStart = settings.readOnly || engine.priority.outranking(ticket) === 0;
      if ((mayStart && engine.hasFreeTransaction) || performance.now() >= deadline) return engine;
      await this.nextRelease(engine);
    }
  }

  private async awaitGone(host: AsyncHost, obstacle: Obstacle, timeout: number): Promise<void> {
    const deadline = performance.now() + timeout;
    for (
      let round = 0, engine = host.engine();
      !obstacle.isGone(engine.participant);
      engine = host.engine()
    ) {
      obstacle.probe(engine.participant, deadline, timeout);
      if (obstacle.slotIndex === engine.participant.index) await this.nextRelease(engine);
      else await pause(round++ < 4 ? 0 : 1);
    }
  }

  /** Resolves when a transaction of this thread lets go of keys, or after a probe interval. */
  private nextRelease(engine: Engine): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, PROBE_INTERVAL);
      // Those that timed out are still on the list, which must not grow while nothing ends.
      if (this.sleepers.length > 4 * MAX_ASYNC_TRANSACTIONS) this.wakeSleepers();
      this.sleepers.push(() => {
        clearTimeout(timer);
        resolve();
      });
      engine.onRelease ??= () => this.wakeSleepers();
    });
  }

  private wakeSleepers(): void {
    if (this.sleepers.length === 0) return;
    const sleepers = this.sleepers;
    this.sleepers = [];
    for (const wake of sleepers) wake();
  }

  private queueNested<Result>(
    parent: Scope,
    readOnly: boolean,
    work: () => Result,
  ): Promise<Awaited<Result>> {
    const start = (): Promise<Awaited<Result>> => this.runNested(parent, readOnly, work);
    const result = parent.children === undefined ? start() : parent.children.then(start);
    const settle = (): void => {
      if (parent.children === last) parent.children = undefined;
    };
    const last: Promise<void> = result.then(settle, settle);
    parent.children = last;
    return result;
  }

  private async runNested<Result>(
    parent: Scope,
    readOnly: boolean,
    work: () => Result,
  ): Promise<Awaited<Result>> {
    this.openScope();
    const { transaction } = parent;
    const { epoch } = transaction;
    const savepoint = transaction.savepoint();
    const scope = newScope(transaction, parent, parent.readOnly || readOnly);
    parent.child = scope;
    try {
      const result = await this.scopes.run(scope, work);
      while (scope.children !== undefined) await scope.children;
      if (scope.outcome === Outcome.Open) scope.outcome = Outcome.Kept;
      return result;
    } catch (error) {
      const isCurrent = scope.outcome === Outcome.Open && transaction.epoch === epoch;
      undo(scope);
      if (isCurrent && scope.entangled) transaction.abort(entangledError(error));
      else if (isCurrent) transaction.rollbackTo(savepoint);
      throw error;
    } finally {
      if (parent.child === scope) parent.child = undefined;
    }
  }
}

function newScope(transaction: Transaction, parent: Scope | undefined, readOnly: boolean): Scope {
  return {
    transaction,
    parent,
    readOnly,
    outcome: Outcome.Open,
    children: undefined,
    child: undefined,
    entangled: false,
  };
}

function undo(outermost: Scope): void {
  for (let scope: Scope | undefined = outermost; scope !== undefined; scope = scope.child)
    scope.outcome = Outcome.Undone;
}

function entangledError(cause: unknown): TandemError {
  return new TandemError(
    'ABORTED',
    'A nested async transaction failed while the outer one was writing too, so both were rolled back. ' +
      'Await the nested one before writing again.',
    { cause },
  );
}
