import type { Store, Table } from '../../index';
import type { Workload } from '../workload';

interface Transfer {
  kind: 'blocking' | 'async' | 'audit';
  id: string;
  from: number;
  to: number;
  amount: number;
}

const ACCOUNTS = 24;
const OPENING_BALANCE = 1000;

function accountsOf(store: Store): Table<number, number> {
  return store.table('accounts');
}

function add(accounts: Table<number, number>, account: number, amount: number): void {
  accounts.set(account, (accounts.get(account) ?? Number.NaN) + amount);
}

/** Contended transfers, each with a receipt, and scans that must always see the same total. */
export const transfers: Workload<Transfer> = {
  name: 'transfers',
  weight: 12,

  prepare(store) {
    store.table('receipts');
    for (let account = 0; account < ACCOUNTS; account++) accountsOf(store).set(account, OPENING_BALANCE);
  },

  plan: (dice, id) => ({
    kind: dice.pick(['blocking', 'blocking', 'blocking', 'async', 'audit']),
    id,
    from: dice.below(ACCOUNTS),
    to: dice.below(ACCOUNTS),
    amount: 1 + dice.below(100),
  }),

  perform(store, { kind, id, from, to, amount }) {
    const accounts = accountsOf(store);
    if (kind === 'audit') {
      const total = [...accounts.values({ reverse: amount > 50 })].reduce((sum, balance) => sum + balance, 0);
      if (total === ACCOUNTS * OPENING_BALANCE) return undefined;
      throw new Error(`A scan saw part of a transfer: the accounts add up to ${total}.`);
    }
    const withdraw = (): void => add(accounts, from, -amount);
    const deposit = (): void => {
      store.table('receipts').set(id, amount);
      add(accounts, to, amount);
    };
    if (kind === 'async') return store.transactionAsync(() => Promise.resolve(withdraw()).then(deposit));
    return store.transaction(() => {
      withdraw();
      deposit();
    });
  },

  verify(store, attempts) {
    const problems: string[] = [];
    const receipts = new Map(store.table<string, number>('receipts'));
    const balances = new Array<number>(ACCOUNTS).fill(OPENING_BALANCE);
    for (const { operation, acknowledged } of attempts) {
      if (operation.kind === 'audit') continue;
      if (receipts.delete(operation.id)) {
        balances[operation.from] -= operation.amount;
        balances[operation.to] += operation.amount;
      } else if (acknowledged) problems.push(`Transfer ${operation.id} was acknowledged, but is lost.`);
    }
    for (const id of receipts.keys()) problems.push(`Nobody made transfer ${id}.`);
    balances.forEach((expected, account) => {
      const actual = accountsOf(store).get(account);
      if (actual !== expected)
        problems.push(`A transfer is torn: account ${account} has ${actual}, not ${expected}.`);
    });
    return problems;
  },
};
