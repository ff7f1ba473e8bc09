// These stores were written through the public API by the first release. Never write them again.

import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { scratchDirectory } from '../support/scratch';
import { contents, opened } from './stores';

test.each(['plain', 'sealed'])('the %s store of format 1 opens', (kind) => {
  const path = scratchDirectory();
  cpSync(join(__dirname, 'format-1', kind), path, { recursive: true });
  const regionDirectory = mkdtempSync('/dev/shm/tandem-test-');
  onTestFinished(() => rmSync(regionDirectory, { recursive: true }));
  const store = opened(path, kind === 'sealed' ? { encryptionKey: 'format one', regionDirectory } : {});
  expect(contents(store)).toEqual({
    cleared: [['after', true]],
    ordered: [
      [1.5, { list: [1, 'two', null] }],
      ['é', new Date(0)],
      [['a', 2], 'tuple'],
    ],
    texts: [
      ['kept', 'text '.repeat(200)],
      ['logged', 'after the checkpoint'],
    ],
  });
  expect(store.check().problems).toEqual([]);
});
