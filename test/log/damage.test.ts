import { deepStrictEqual } from 'node:assert';
import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { TandemError } from '../../src/errors';
import { BlockCodec } from '../../src/log/block';
import { checkpointName, listSegments, segmentName } from '../../src/log/file-names';
import { LogReader, versionBefore } from '../../src/log/log-reader';
import { readManifest } from '../../src/log/manifest';
import { replay } from '../../src/log/replay';
import { salvage } from '../../src/log/salvage';
import { readSpill, SpillWriter } from '../../src/log/spill';
import { ENCODINGS, failure, load, Model, newStore, Tables, timeOf } from './log-model';

function filled(encoding = {}, segmentBytes = 3000) {
  const store = newStore(encoding);
  const model = new Model(store, segmentBytes);
  for (let i = 0; i < 8; i++) model.append(3).sync();
  return { store, model, disk: store.files };
}

function flip(disk: ReturnType<typeof newStore>['files'], name: string, offset: number) {
  const bytes = disk.contents(name);
  bytes[offset] ^= 0x10;
  disk.setContents(name, bytes);
}

function salvaged(store: Parameters<typeof salvage>[0]) {
  const tables = new Tables();
  return { ...salvage(store, tables), data: tables.data };
}

describe('damage to what was synced', () => {
  test('is CORRUPT at any byte, naming the file and the block', () => {
    const store = newStore();
    const model = new Model(store, 1e6).append(2).sync().append(3).sync();
    for (let offset = 0; offset < model.cursor.offset; offset += 3) {
      flip(store.files, segmentName(1), offset);
      const error = failure(() => load(store));
      expect(error.code).toBe('CORRUPT');
      const named = Number(/^log-0+1 is damaged at offset (\d+)/.exec(error.message)?.[1]);
      expect(offset - named).toSatisfy((distance: number) => distance >= 0 && distance < 1000);
      flip(store.files, segmentName(1), offset);
    }
  });

  test('is shown by later blocks when the sync mark is gone', () => {
    const { store, disk } = filled({}, 1e6);
    disk.remove('synced');
    flip(disk, segmentName(1), 100);
    expect(failure(() => load(store)).code).toBe('CORRUPT');
  });

  test('includes any missing segment, the last one too', () => {
    const { store, disk } = filled();
    expect(listSegments(disk).length).toBeGreaterThan(2);
    for (const first of listSegments(disk)) {
      const files = disk.afterPowerCut();
      files.remove(segmentName(first));
      const error = failure(() => load({ ...store, files }));
      expect(error.code).toBe('CORRUPT');
      expect(error.message).toContain(segmentName(first));
    }
  });

  test('includes a missing checkpoint, and a segment of another store', () => {
    const { store, model, disk } = filled();
    const other = filled();
    other.disk.setContents(segmentName(1), disk.contents(segmentName(1)));
    expect(failure(() => load(other.store)).code).toBe('CORRUPT');
    disk.remove(checkpointName(model.checkpoint().start));
    expect(failure(() => load(store)).code).toBe('CORRUPT');
  });
});

test('an unsynced hole drops the tail, good blocks after it included', () => {
  const store = newStore();
  const model = new Model(store, 1e6).append(2).sync();
  const hole = model.cursor.offset;
  model.append(1).append(6);
  flip(store.files, segmentName(1), hole + 70);
  expect(load(store)).toMatchObject({ version: 2, data: model.stateAt(2) });
});

test('a block of a newer format is INCOMPATIBLE', () => {
  const { store, disk } = filled();
  const bytes = disk.contents(segmentName(1));
  const binding = bytes.readUInt32LE(56) ^ crc32(bytes.subarray(0, 56));
  bytes[4] = 2;
  bytes.writeInt32LE(binding ^ crc32(bytes.subarray(0, 56)), 56);
  disk.setContents(segmentName(1), bytes);
  expect(failure(() => load(store)).code).toBe('INCOMPATIBLE');
});

describe('salvage', () => {
  test('of a sound store is a replay', () => {
    const { store, model } = filled();
    const expected = {
      version: 24,
      consistent: true,
      lost: undefined,
      problems: [],
      data: model.stateAt(24),
    };
    expect(salvaged(store)).toMatchObject(expected);
  });

  test('stops at damage in the log and names the lost versions', () => {
    const { store, model, disk } = filled();
    const second = listSegments(disk)[1];
    flip(disk, segmentName(second), 70);
    expect(salvaged(store)).toMatchObject({
      version: second - 1,
      data: model.stateAt(second - 1),
      consistent: true,
      lost: { from: second, through: 24 },
      problems: [expect.stringContaining(`${segmentName(second)} is damaged at offset 0`)],
    });
  });

  test('falls back from a damaged checkpoint to an older one, or else to its remains', () => {
    for (const keepFor of [100, 0]) {
      const { store, model, disk } = filled();
      model.checkpoint();
      flip(disk, checkpointName(model.append(12).checkpoint(keepFor).start), 70);
      expect(failure(() => load(store)).message).toMatch(/^checkpoint-\d+ is damaged at offset 0/);
      const result = salvaged(store);
      expect(result).toMatchObject({ version: model.synced, consistent: keepFor > 0, lost: undefined });
      expect(result.data.size).toBeGreaterThan(6);
      if (keepFor > 0) expect(result.data).toEqual(model.stateAt(model.synced));
    }
  });
});

function orClearError<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof TandemError) return undefined;
    throw error;
  }
}

const mutation = fc.record({
  file: fc.nat(),
  at: fc.nat(),
  from: fc.nat(),
  bytes: fc.uint8Array({ minLength: 1, maxLength: 80 }),
  how: fc.constantFrom('overwrite', 'insert', 'cut', 'move', 'remove'),
});

describe.each(Object.entries(ENCODINGS))('fuzzing %s files', (_, encoding) => {
  test('mutated files give a true prefix or a clear error', () => {
    const { store: sound, model, disk } = filled(encoding, 1500);
    model.checkpoint();
    model.append(9).checkpoint(100);
    model.append(6).sync();
    const spill = new SpillWriter(disk, 'spill-1');
    spill.write(Buffer.from('operations'));
    spill.finish();
    const property = fc.property(fc.array(mutation, { minLength: 1, maxLength: 3 }), (mutations) => {
      const files = disk.afterPowerCut();
      for (const { file, at, from, bytes, how } of mutations) {
        const name = files.list()[file % files.list().length];
        const old = files.contents(name);
        const head = old.subarray(0, at % (old.length + 1));
        const rest = {
          overwrite: [bytes, old.subarray(head.length + bytes.length)],
          insert: [bytes, old.subarray(head.length)],
          move: [old.subarray(from % (old.length + 1))],
        };
        if (how === 'remove') files.remove(name);
        else files.setContents(name, Buffer.concat([head, ...(how === 'cut' ? [] : rest[how])]));
      }
      const store = { ...sound, files };
      const loaded = orClearError(() => load(store));
      if (loaded) deepStrictEqual(loaded.data, model.stateAt(loaded.version));
      const saved = salvaged(store);
      if (saved.consistent) deepStrictEqual(saved.data, model.stateAt(saved.version));
      deepStrictEqual(orClearError(() => readManifest(files)) ?? sound.manifest, sound.manifest);
      deepStrictEqual(orClearError(() => versionBefore(store, timeOf(35), model.synced)) ?? 34, 34);
      const spilled = orClearError(() => Array.from(readSpill(files, 'spill-1'), String));
      deepStrictEqual(spilled ?? ['operations'], ['operations']);
      deepStrictEqual(files.openHandles, 0);
    });
    fc.assert(property, { numRuns: 150 });
  });

  test('nonsense with valid checksums gives data or a clear error', () => {
    const number = fc.oneof({ arbitrary: fc.nat(3), weight: 5 }, fc.double());
    const label = fc.record({ kind: fc.nat(4), first: number, last: number, synced: number, time: number });
    const blocks = fc.array(fc.tuple(label, fc.uint8Array({ maxLength: 400 })));
    const property = fc.property(blocks, fc.constantFrom(segmentName(1), checkpointName(1)), (list, name) => {
      const store = newStore(encoding);
      const codec = new BlockCodec(name, store);
      const position = { offset: 0, chain: 0 };
      store.files.setContents(name, Buffer.concat(list.flatMap((block) => codec.encode(position, ...block))));
      orClearError(() => replay(store, { apply() {} }));
      orClearError(() => salvage(store, { apply() {} }));
      orClearError(() => versionBefore(store, 2, 3));
      deepStrictEqual(store.files.openHandles, 0);
      orClearError(() => new LogReader(store, 0).next(3));
    });
    fc.assert(property, { numRuns: 150 });
  });
});
