import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Interrupted, SimulatedDisk } from '../../src/crashtest/simulated-disk';
import { isLogFileName, segmentName } from '../../src/log/file-names';
import { syncLogAsync } from '../../src/log/log-sync';
import { type Manifest, readManifest, unlockStoreFiles, writeManifest } from '../../src/log/manifest';
import { type Resume, resumeLog } from '../../src/log/replay';
import { SpillWriter } from '../../src/log/spill';
import { diskFileSystem } from '../../src/os/file-system';
import { ENCODINGS, failure, KEY, load, Model, newStore } from './log-model';

test('a power cut leaves the old manifest or the new one', () => {
  for (let seed = 0; seed < 60; seed++) {
    const { files, manifest } = newStore({}, new SimulatedDisk(seed));
    const changed = { ...manifest, settings: { note: 'é\n'.repeat(400) } };
    files.inject('power', seed % 6);
    expect(() => writeManifest(files, changed)).toThrow(Interrupted);
    expect([manifest, changed]).toContainEqual(readManifest(files.afterPowerCut()));
  }
});

test('a missing, foreign or newer manifest is told apart', () => {
  const disk = new SimulatedDisk(0);
  expect(readManifest(disk)).toBeUndefined();
  disk.setContents('manifest', Buffer.from('Cargo list'));
  expect(failure(() => readManifest(disk)).code).toBe('CORRUPT');
  disk.setContents('manifest', Buffer.from('tandem-kv 2\nanything'));
  expect(failure(() => readManifest(disk)).code).toBe('INCOMPATIBLE');
});

describe('encryption', () => {
  test('a wrong, missing, needless or malformed key is a clear error', () => {
    const { files, manifest, key } = newStore({ secret: 'open sesame' });
    expect(unlockStoreFiles(files, manifest, 'open sesame').key).toEqual(key);
    expect(() => unlockStoreFiles(files, manifest, KEY)).toThrow(/key is wrong/);
    expect(() => unlockStoreFiles(files, manifest)).toThrow(/is encrypted/);
    expect(() => unlockStoreFiles(files, manifest, Buffer.alloc(16))).toThrow(/16 bytes/);
    expect(() => unlockStoreFiles(files, manifest, '')).toThrow(/is empty/);
    expect(() => unlockStoreFiles(files, newStore().manifest, KEY)).toThrow(/without one/);
  });

  test('no file shows keys or values, and writing a place again uses another nonce', () => {
    const store = newStore({ secret: KEY });
    const model = new Model(store);
    const start = model.cursor;
    const nonces = [3, 0].map((count) => {
      model.cursor = start;
      model.append(count);
      return store.files.contents(segmentName(1)).toString('hex', 60, 72);
    });
    expect(nonces[0]).not.toBe(nonces[1]);
    model.checkpoint();
    for (const name of store.files.list())
      expect(store.files.contents(name).toString()).not.toMatch(/value |table/);
  });

  test('a changed header is caught although its checksum matches', () => {
    const store = newStore({ secret: KEY });
    new Model(store).append(1);
    const bytes = store.files.contents(segmentName(1));
    const binding = bytes.readUInt32LE(56) ^ crc32(bytes.subarray(0, 56));
    bytes.writeDoubleLE(5, 40);
    bytes.writeInt32LE(binding ^ crc32(bytes.subarray(0, 56)), 56);
    store.files.setContents(segmentName(1), bytes);
    expect(() => load(store)).toThrow(/cannot be authenticated/);
  });
});

test('compression shrinks the log', () => {
  const [plain, packed] = [{}, { compression: 'deflate' }].map(
    (o) => new Model(newStore(o), 1e6).append(30).cursor.offset,
  );
  expect(packed).toBeLessThan(plain / 2);
});

test('a spill file cannot be named outside its directory', () => {
  expect(failure(() => new SpillWriter(new SimulatedDisk(0), 'spill-/../x')).code).toBe('INVALID_ARGUMENT');
});

test.each(Object.entries(ENCODINGS))(
  '%s files go on from the simulated disk on a real one',
  async (_, encoding) => {
    const directory = mkdtempSync(join(tmpdir(), 'tandem-log-'));
    onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
    const simulated = newStore(encoding);
    const before = new Model(simulated).append(12).sync().append(5);
    simulated.files.afterPowerCut().exportTo(directory);

    const files = diskFileSystem((name) => join(directory, name));
    const store = unlockStoreFiles(
      files,
      readManifest(files) as Manifest,
      'secret' in encoding ? KEY : undefined,
    );
    const model = before.restarted(store, resumeLog(store, load(store).resume as Resume).version);
    model.append(20).checkpoint();
    await syncLogAsync(store, model.synced, model.append(7).cursor);
    expect(load(store).data).toEqual(model.stateAt(model.history.length));
    for (const name of files.list()) {
      expect(isLogFileName(name)).toBe(true);
      expect(statSync(join(directory, name)).mode & 0o077).toBe(0);
    }
    rmSync(directory, { recursive: true });
    expect(failure(() => files.create('x'))).toMatchObject({
      code: 'IO',
      message: expect.stringContaining('x: ENOENT'),
    });
  },
);
