import { deepStrictEqual, ok } from 'node:assert';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { type Fault, Interrupted, SimulatedDisk } from '../../src/crashtest/simulated-disk';
import { hasCode } from '../../src/errors';
import { cursorAfter } from '../../src/log/log-appender';
import { LogReader } from '../../src/log/log-reader';
import { rewriteLog, syncLogAsync } from '../../src/log/log-sync';
import { type Resume, resumeLog } from '../../src/log/replay';
import { ENCODINGS, failure, load, Model, newStore, Tables } from './log-model';

/** Returns whether `run` came to its end. */
function survives(run: () => unknown) {
  try {
    run();
    return true;
  } catch (error) {
    if (error instanceof Interrupted || hasCode(error, 'IO')) return false;
    throw error;
  }
}

const diskOf = (model: Model) => model.store.files as SimulatedDisk;

/** Replays `files`, which must give a prefix of the model's commits with all that it had synced. */
function recover(model: Model, files = diskOf(model).afterPowerCut()) {
  const store = { ...model.store, files };
  const before = files.operations;
  const { version, data, resume } = load(store);
  ok(version >= model.synced, `version ${model.synced} was synced, but only ${version} came back`);
  deepStrictEqual(data, model.stateAt(version));
  deepStrictEqual(files.operations, before);
  return { store, version, resume: resume as Resume };
}

function restart(model: Model, files?: SimulatedDisk) {
  const { store, version, resume } = recover(model, files);
  const next = model.restarted(store, version);
  deepStrictEqual(resumeLog(store, resume), next.cursor);
  return next;
}

function workload(model: Model) {
  model.append(2).sync().append(4).append(7).sync();
  model.checkpoint();
  model.append(6).append(6).append(1);
  model.checkpoint();
  model.append(3);
}

describe.each(Object.entries(ENCODINGS))('%s files', (_, encoding) => {
  const start = (seed: number) =>
    new Model(newStore(encoding, new SimulatedDisk(seed)), 'secret' in encoding ? 1000 : 3000);

  test('a power cut at any operation of append, rotation, checkpoint and cleanup keeps a synced prefix', () => {
    let cuts = 0;
    for (; ; cuts++) {
      const model = start(cuts);
      diskOf(model).inject('power', cuts);
      if (survives(() => workload(model))) break;
      for (let draw = 0; draw < 3; draw++) recover(model);
      const next = restart(model).append(3).sync().append(2);
      recover(next);
    }
    expect(cuts).toBeGreaterThan(70);
  });

  test('a power cut at any operation of resuming loses nothing that was synced, and mixes no histories', () => {
    let cuts = 0;
    for (let seed = 0; seed < 12; seed++) {
      const model = start(seed).append(3).sync().append(8).append(8).append(8);
      for (let cut = 0; ; cut++, cuts++) {
        const { store, resume } = recover(model);
        store.files.inject('power', cut);
        if (survives(() => resumeLog(store, resume))) break;
        recover(restart(model, store.files.afterPowerCut()).append(9).append(9));
      }
    }
    expect(cuts).toBeGreaterThan(50);
  });

  test.each(['kill', 'ENOSPC'] as Fault[])(
    'after %s at any point of an append, the next starts from the old cursor',
    (fault) => {
      let deaths = 0;
      for (const rotates of [false, true]) {
        for (let point = 0; ; point++, deaths++) {
          const model = start(point).append(2).sync();
          const reader = new LogReader(model.store, 0);
          const tables = new Tables();
          const follow = () => {
            const { batch } = reader;
            while (reader.next(model.cursor.version)) tables.apply(batch.bytes, batch.start, batch.end);
            deepStrictEqual(tables.data, model.stateAt(model.cursor.version));
          };
          diskOf(model).inject(fault, point);
          if (survives(() => model.append(12))) break;
          follow();
          if (rotates) model.cursor = cursorAfter(model.cursor.version);
          model.append(3, 400);
          follow();
          for (let draw = 0; draw < 4; draw++) recover(restart(model).append(2).sync());
          recover(model.sync().append(1));
          follow();
        }
      }
      expect(deaths).toBeGreaterThan(20);
    },
  );

  test('any series of appends, deaths, failed syncs, checkpoints and restarts keeps a synced prefix', () => {
    const actions = ['append', 'append', 'sync', 'rotate', 'checkpoint', 'reboot', 'reopen'] as const;
    const step = fc.record({
      action: fc.constantFrom(...actions),
      size: fc.integer({ min: 1, max: 9 }),
      fault: fc.constantFrom<Fault>('kill', 'EIO', 'ENOSPC'),
      after: fc.nat(12),
    });
    const property = fc.property(fc.nat(), fc.array(step, { maxLength: 25, size: 'max' }), (seed, steps) => {
      let model = start(seed);
      for (const { action, size, fault, after } of steps) {
        if (action === 'reboot' || action === 'reopen') {
          model = restart(model, action === 'reopen' ? diskOf(model) : undefined);
        } else if (action === 'rotate') {
          model.cursor = cursorAfter(model.cursor.version);
        } else {
          diskOf(model).inject(fault, after);
          const done = survives(() =>
            action === 'append' ? model.append(size, size * 200) : model[action](),
          );
          diskOf(model).clearFaults();
          if (!done && action !== 'append' && size > 2) {
            rewriteLog(model.store, model.synced, model.cursor.version);
            model.synced = model.cursor.version;
          } else if (!done && action !== 'append') {
            model = restart(model, diskOf(model));
          }
        }
        recover(model);
      }
    });
    fc.assert(property, { numRuns: 100 });
  });
});

test('an asynchronous sync covers its target while appends go on, and closes what it opened', async () => {
  const model = new Model(newStore()).append(9).append(9);
  const target = model.cursor;
  const syncing = syncLogAsync(model.store, 0, target);
  model.append(4);
  await syncing;
  model.synced = target.version;
  for (let draw = 0; draw < 20; draw++) recover(model);
  expect(diskOf(model).openHandles).toBe(0);
});

test('a plain retry of a failed sync can lose commits, and rewriting the log does not', () => {
  let lost = 0;
  for (let seed = 0; seed < 10; seed++) {
    for (const rewrites of [false, true]) {
      const model = new Model(newStore({}, new SimulatedDisk(seed)), 1e6).append(1).sync().append(8);
      diskOf(model).inject('EIO');
      expect(failure(() => model.sync())).toMatchObject({
        code: 'IO',
        message: expect.stringMatching(/log-0+1: EIO/),
      });
      if (rewrites) rewriteLog(model.store, model.synced, model.cursor.version);
      model.sync();
      if (rewrites) recover(model);
      else lost += Number(losesCommits(model));
    }
  }
  expect(lost).toBeGreaterThan(0);
});

function losesCommits(model: Model) {
  try {
    return load({ ...model.store, files: diskOf(model).afterPowerCut() }).version < model.synced;
  } catch (error) {
    if (hasCode(error, 'CORRUPT')) return true;
    throw error;
  }
}

test('rewriting refuses to acknowledge pages that the system has dropped', () => {
  const model = new Model(newStore(), 1e6).append(1).sync();
  const name = 'log-0000000000000001';
  const synced = diskOf(model).contents(name);
  model.append(3);
  diskOf(model).setContents(name, synced);
  expect(() => rewriteLog(model.store, 1, 4)).toThrow(/lost the log of versions 2 to 4/);
});

test('blocks of two attempts at one large commit are not joined, even where they line up', () => {
  const model = new Model(newStore(), 1e6).append(4);
  const { cursor } = model;
  const name = 'log-0000000000000001';
  const first = diskOf(model.append(1)).contents(name);
  model.cursor = cursor;
  const second = diskOf(model.sync().append(0)).contents(name);
  expect(load(model.store).version).toBe(5);
  const joint = second.indexOf('TDMB', cursor.offset + 1);
  diskOf(model).setContents(name, Buffer.concat([second.subarray(0, joint), first.subarray(joint)]));
  expect(load(model.store)).toMatchObject({ version: 4, data: model.stateAt(4) });
});
