import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

export default function buildBeforeTests() {
  execFileSync(process.execPath, [join(__dirname, '../../scripts/build.mjs'), '--no-types'], {
    stdio: 'inherit',
  });
}
