import type { Store } from '../index';
import type { Dice } from './dice';

/** One operation as the ledger has it. One that is not acknowledged was its worker's last. */
export interface Attempt<Operation = unknown> {
  worker: number;
  operation: Operation;
  acknowledged: boolean;
  /** What `perform` returned. */
  result?: unknown;
}

/** Something for workers to do, and how to tell afterwards that the store did it. Every round starts empty. */
export interface Workload<Operation = unknown> {
  readonly name: string;
  /** Its share of the operations, as a whole number. */
  readonly weight: number;
  prepare?(store: Store): void;
  /** The next operation, as JSON. `id` is unique in the run. It goes to the ledger before it is performed. */
  plan(dice: Dice, id: string, worker: number): Operation;
  /** Returning acknowledges the operation. Throw if it sees what nobody should see. */
  perform(store: Store, operation: Operation): unknown;
  /** With all workers gone: what is wrong. Each worker's attempts are in its own order. */
  verify(store: Store, attempts: Attempt<Operation>[]): string[];
  /** Removes what it has made, apart from tables, which are dropped for it. */
  cleanUp?(store: Store): void;
}
