// The harness's worker, over a store that acknowledges transactions and then rolls them back.

import { Store } from '../../src/api/store';
import { serveTasks } from '../../src/crashtest/tasks';

const { transaction } = Store.prototype;
const FORGET = new Error('forget');

Store.prototype.transaction = function <Result>(this: Store, work: () => Result): Result {
  let result: Result | undefined;
  try {
    transaction.call(this, () => {
      result = work();
      throw FORGET;
    });
  } catch (error) {
    if (error !== FORGET) throw error;
  }
  return result as Result;
};

serveTasks();
