import { workerData } from 'piscina';
import { open } from '../../src';

const store = open(workerData, { timeout: 60_000 });
const table = store.table<string, number>('t');

export default function increment(fate: 'commit' | 'exit' | 'hang'): void {
  store.transaction(() => {
    table.set('a', (table.get('a') ?? 0) + 1);
    if (fate === 'exit') process.exit(1);
    while (fate === 'hang');
  });
}
