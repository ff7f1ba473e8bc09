import { fork } from 'node:child_process';
import { once } from 'node:events';
import { open } from 'tandem-kv';

const [script, directory, role] = process.argv.slice(1);
const pages = open(directory).table('pages', { ttl: 600_000, maxBytes: 64 * 2 ** 20 });

async function render(path) {
  console.log(`rendering ${path}`);
  return `<h1>${path}</h1>`;
}

async function page(path) {
  const cached = pages.get(path);
  if (cached !== undefined) return cached;
  const html = await render(path);
  pages.set(path, html);
  return html;
}

console.log(role ?? 'parent', await page('/news'));
if (role === undefined) await once(fork(script, [directory, 'child']), 'exit');
