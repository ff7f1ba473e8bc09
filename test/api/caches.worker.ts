import { open } from '../../src';
import { serve } from '../support/serve';

serve({
  insert(buffer: SharedArrayBuffer, name: string) {
    const store = open(buffer);
    const table = store.table('cache');
    for (let n = 0; n < 1500; n++) {
      const write = () => table.set([name, n], 'v'.repeat(n % 100));
      if (n % 2 === 0) write();
      else store.transaction(write);
    }
    store.close();
  },
});
