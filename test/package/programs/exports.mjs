// Prints the names that `import` and `require` give, and which of them are the same object for both.
import { createRequire } from 'node:module';
import * as namespace from 'tandem-kv';

const imported = { ...namespace };
const required = createRequire(import.meta.url)('tandem-kv');
const names = [...new Set([...Object.keys(imported), ...Object.keys(required)])];
console.log(JSON.stringify({ names, shared: names.filter((name) => imported[name] === required[name]) }));
