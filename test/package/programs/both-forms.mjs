// Tries a store in a SharedArrayBuffer and one in a directory, and prints how each went.
import { open, TandemError } from 'tandem-kv';

function attempt(place) {
  try {
    const store = open(place);
    store.table('words').set('key', 'works');
    const value = store.table('words').get('key');
    store.close();
    return value;
  } catch (error) {
    return error instanceof TandemError ? `${error.code}: ${error.message}` : error.stack;
  }
}

console.log(
  JSON.stringify({ buffer: attempt(new SharedArrayBuffer(2 ** 26)), directory: attempt(process.argv[2]) }),
);
