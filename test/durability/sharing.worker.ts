import { say, serve } from '../support/serve';
import { open } from './built';

serve({
  churn(path: string, options: object, rounds: number) {
    for (let i = 0; i < rounds; i++) {
      const store = open(path, options);
      const table = store.table<string, number>('t');
      store.transaction(() => table.set('n', (table.get('n') ?? 0) + 1));
      store.close();
    }
  },
  announce(path: string, count: number) {
    const store = open(path);
    for (let key = 0; key < count; key++) {
      store.table('t').set(key, key);
      say(key);
    }
    store.close();
  },
});
