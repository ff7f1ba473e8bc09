import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MappedFile } from '../../src/os/mapped-file';
import { ThreadWaiting } from '../../src/os/waiting';
import { scratchDirectory } from '../support/scratch';

function onMappedFile() {
  const file = MappedFile.open(join(scratchDirectory(), 'region'), {
    addressBytes: 4096,
    create: true,
    mode: 0o600,
  });
  onTestFinished(() => file.close());
  file.reserve(0, 4096);
  return { words: new Int32Array(file.buffer), waiting: file.waiting };
}

function onSharedArrayBuffer() {
  const words = new Int32Array(new SharedArrayBuffer(4096));
  return { words, waiting: new ThreadWaiting(words) };
}

describe.for([
  ['a mapped file', onMappedFile],
  ['a SharedArrayBuffer', onSharedArrayBuffer],
] as const)('waiting on %s', ([, create]) => {
  test('ends when the word differs or the time is up', async () => {
    const { words, waiting } = create();
    words[1] = -1;
    waiting.wait(1, 0, Infinity);
    waiting.wait(1, -1, 0.25);
    await expect(waiting.waitAsync(1, 0, Infinity, true).done).resolves.toBeUndefined();
    await expect(waiting.waitAsync(1, -1, 0.25, true).done).resolves.toBeUndefined();
  });

  test('one wake ends all waits, which meanwhile leave the thread pool free', async () => {
    const { words, waiting } = create();
    let ended = 0;
    const waits = Array.from({ length: 8 }, () =>
      waiting.waitAsync(3, 0, Infinity, true).done.then(() => ended++),
    );
    await stat(__filename);
    expect(ended).toBe(0);
    Atomics.store(words, 3, 1);
    waiting.wake(3);
    await Promise.all(waits);
    expect(ended).toBe(8);
  });

  test('a cancelled wait ends, and does not end the next one', async () => {
    const { waiting } = create();
    for (let round = 0; round < 100; round++) {
      const wait = waiting.waitAsync(0, 0, Infinity, true);
      wait.cancel();
      wait.cancel();
      await wait.done;
    }
    const next = waiting.waitAsync(1, 0, Infinity, true);
    expect(await Promise.race([next.done, stat(__filename).then(() => 'waiting')])).toBe('waiting');
    next.cancel();
  });
});
