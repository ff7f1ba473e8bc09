import { expect, test } from 'vitest';
import { CheckpointWriter, findCheckpoints } from '../../src/log/checkpoint-file';
import { listSegments } from '../../src/log/file-names';
import { cursorAfter, LogAppender } from '../../src/log/log-appender';
import { LogReader, versionBefore } from '../../src/log/log-reader';
import { removeObsolete } from '../../src/log/retention';
import { runAsync } from '../../src/log/steps';
import { encode, failure, load, Model, newStore, putsOf, seal, timeOf } from './log-model';

function longRun(keepFor: number) {
  const store = newStore();
  const model = new Model(store);
  for (let round = 0; round < 25; round++) model.append(4).checkpoint(keepFor);
  return { store, model, last: model.synced };
}

test('replay stops at any version or time within the retention time', () => {
  const { store, model, last } = longRun(600);
  for (let version = last - 60; version <= last; version++) {
    const expected = { version, time: timeOf(version), data: model.stateAt(version), resume: undefined };
    expect(load(store, { version })).toMatchObject(expected);
    expect(load(store, { time: timeOf(version) + 5 })).toMatchObject(expected);
  }
  expect(findCheckpoints(store).length).toBeLessThanOrEqual(6);
  for (const stop of [{ version: 20 }, { time: timeOf(20) }, { version: last + 1 }]) {
    expect(failure(() => load(store, stop)).code).toBe('NOT_FOUND');
  }
});

test('without retention, one checkpoint and its log are kept', () => {
  const { store } = longRun(0);
  expect(findCheckpoints(store)).toHaveLength(1);
  expect(listSegments(store.files).length).toBeLessThanOrEqual(2);
});

test('a rotation and a snapshot leave no log at all', async () => {
  const store = newStore();
  const model = new Model(store).append(4).sync();
  const writer = new CheckpointWriter(store, 4);
  writer.write(encode([...model.stateAt(4)]).operations());
  await runAsync(
    writer.finishing(4, timeOf(4), () => {}),
    () => {},
  );
  model.cursor = cursorAfter(4);
  removeObsolete(store, { now: 0, keepFor: 0, activeSegment: model.cursor.segment });
  expect(listSegments(store.files)).toEqual([]);
  expect(load(store)).toMatchObject({ version: 4, time: timeOf(4), data: model.stateAt(4) });
  expect(versionBefore(store, timeOf(5), 4)).toBe(4);
  model.append(2).sync();
  expect(load(store)).toMatchObject({ version: 6, data: model.stateAt(6) });
});

test('a feed starts at any version or time that is kept, and is told when it is not', () => {
  const { store, last } = longRun(600);
  for (let after = last - 60; after <= last; after++) {
    expect(versionBefore(store, timeOf(after + 1), last)).toBe(after);
    const reader = new LogReader(store, after);
    const versions = [];
    while (reader.next(last)) if (reader.batch.complete) versions.push(reader.batch.version);
    expect(versions).toEqual(Array.from({ length: last - after }, (_, i) => after + 1 + i));
  }
  expect(failure(() => new LogReader(store, 3).next(last)).message).toMatch(
    /no longer reaches back to version 4/,
  );
  expect(failure(() => versionBefore(store, timeOf(3), last)).code).toBe('NOT_FOUND');
  expect(versionBefore(new Model(newStore()).append(3).store, 0, 3)).toBe(0);
});

test('versions near 2^53 and values larger than a block come back', () => {
  const store = newStore();
  const base = Number.MAX_SAFE_INTEGER - 3;
  new CheckpointWriter(store, base).finish(base, 0);
  const puts: [string, string][] = [['large', 'x'.repeat(3 << 20)]];
  new LogAppender(store).append(cursorAfter(base), seal(encode(puts), base + 1), base);
  const { version, data } = load(store);
  expect(version).toBe(base + 1);
  expect(data.get('large') === puts[0][1]).toBe(true);
});

test('records that are cut short or out of order are refused', () => {
  const appender = new LogAppender(newStore());
  const record = seal(encode(putsOf(1)), 1);
  for (const records of [record.subarray(0, -4), Buffer.concat([record, record]), Buffer.alloc(24)]) {
    expect(failure(() => appender.append(cursorAfter(0), records, 0)).code).toBe('CORRUPT');
  }
});

test('a segment starts small, and small appends rarely change its size', () => {
  const store = newStore();
  const appender = new LogAppender(store);
  const sizes = new Set();
  let cursor = cursorAfter(0);
  for (let version = 1; version <= 500; version++) {
    cursor = appender.append(cursor, seal(encode(putsOf(1)), version), 0).cursor;
    sizes.add(store.files.open('log-0000000000000001', 'read')?.size());
  }
  expect([...sizes][0]).toBe(4096);
  expect(sizes.size).toBeLessThan(8);
});
