import { sleep } from '../os/machine';
import { Holder } from '../region/slots';
import { Contender, GARBAGE_PATIENCE } from './contender';
import type { Engine } from './engine';
import { Mode, RETRY, type Transaction, type TransactionSettings } from './transaction';

/** The arguments are passed along, so that a single write needs no closure. */
export type Work<A, B, C, Result> = (transaction: Transaction, a: A, b: B, c: C) => Result;

/** Runs work in a transaction of its own until it commits, blocking the thread while it waits. */
export function runBlocking<A, B, C, Result>(
  engine: Engine,
  settings: TransactionSettings,
  work: Work<A, B, C, Result>,
  a: A,
  b: B,
  c: C,
): Result {
  const { participant } = engine;
  let contender: Contender | undefined;
  try {
    for (;;) {
      const transaction = engine.take();
      let result: Result | undefined;
      let committed = false;
      let thrown: unknown;
      try {
        transaction.begin(settings, Mode.Blocking, contender === undefined ? 0 : contender.ticket);
        result = work(transaction, a, b, c);
        committed = transaction.commit();
      } catch (error) {
        thrown = error;
      }
      try {
        transaction.close();
      } catch (error) {
        // No stack is left for the rollback, so the others must do it, as after a death.
        if (!participant.detached) Atomics.store(participant.holderCell, 0, Holder.Abandoned);
        participant.detached = true;
        throw error;
      }
      if (committed) {
        if (settings.synced && transaction.commitVersion !== 0)
          engine.log.sync(transaction.commitVersion, settings.timeout);
        return result as Result;
      }
      const { failure } = transaction;
      if (failure === undefined) throw thrown;
      contender ??= new Contender(transaction.startedAt, settings.timeout);
      if (failure === RETRY) {
        contender.lost(transaction);
        if (contender.ticket === 0) engine.backoff.afterConflict(participant.region);
        transaction.obstacle?.wait(participant, settings.timeout);
        contender.prepare(engine);
      } else if (!participant.detached && contender.mayRetryWhenFull(failure))
        makeRoom(engine, settings.timeout);
      else throw failure;
    }
  } finally {
    contender?.finish(engine);
  }
}

function makeRoom(engine: Engine, timeout: number): void {
  const { pins, index, region } = engine.participant;
  const deadline = performance.now() + Math.min(timeout, GARBAGE_PATIENCE);
  while (engine.reclaim(timeout) && pins.oldestSlot !== index && performance.now() < deadline) {
    if (pins.oldestSlot < 0 || !region.rescue(pins.oldestSlot)) sleep(1);
  }
}

/** Runs work under a savepoint: a throw undoes that work alone. */
export function runNested<A, B, Result>(
  transaction: Transaction,
  readOnly: boolean,
  work: Work<A, B, undefined, Result>,
  a: A,
  b: B,
): Result {
  const { participant } = transaction;
  const savepoint = transaction.savepoint();
  const wasReadOnly = transaction.readOnly;
  transaction.readOnly ||= readOnly;
  try {
    return work(transaction, a, b, undefined);
  } catch (error) {
    try {
      transaction.rollbackTo(savepoint);
    } catch {
      if (!participant.detached) Atomics.store(participant.holderCell, 0, Holder.Abandoned);
      participant.detached = true;
    }
    throw error;
  } finally {
    transaction.readOnly = wasReadOnly;
  }
}
