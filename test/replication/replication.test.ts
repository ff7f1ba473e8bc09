import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { open, type Store } from '../../src/index';
import {
  currentVersion,
  follow,
  promote,
  replicate,
  waitForStream,
  waitForVersion,
} from '../../src/replication';
import { Bucket } from '../../src/replication/bucket';
import { openBucket } from '../../src/replication/follower';
import { Link, withRetries } from '../../src/replication/link';
import { decodeMessage } from '../../src/replication/message';
import { Outbox } from '../../src/replication/outbox';
import { failure } from '../support/errors';
import { scratchDirectory } from '../support/scratch';
import { checkedAfterTest, directoryStore, memoryStore } from '../support/stores';
import { clientOf, expectCopy, running, sharedServer, skipped } from './setting';

const published = (store: Store) => waitForStream(store, currentVersion(store));
const reopened = (directory: string) => checkedAfterTest(open(directory), () => open(directory));

/** A commit that changes nothing, and whose redo record is empty, as those of `compact()` are. */
function commitNothing(store: Store): void {
  store.replica().edit((edit) => {
    edit.transaction.changesNothing = true;
    edit.setState(edit.state);
  });
}

describe.skipIf(skipped)('replication', () => {
  const { target } = sharedServer();

  async function pair(options = {}) {
    const [to, primary, follower] = [target(), directoryStore(), directoryStore()];
    const table = primary.table('t');
    table.set('first', 1);
    const publisher = running(replicate, primary, { ...to, ...options });
    const following = running(follow, follower, to);
    await expectCopy(follower, primary);
    return { to, primary, follower, table, publisher, following };
  }

  test('copies tables, their options, queues and transactions larger than a message', async () => {
    const { primary, follower, table } = await pair();
    primary.table('texts', { keys: 'string', values: 'string' }).set('a', 'b');
    for (let i = 0; i < 3000; i++) table.set(i % 700, i);
    table.delete(5);
    primary.table('cleared').set(1, 1);
    primary.table('cleared').clear();
    primary.table('cleared').set(2, 2);
    primary.table('again').set(1, 1);
    primary.dropTable('again');
    primary.table('again', { values: 'json' }).set(3, 3);
    primary.queue('jobs').push('job');
    primary.transaction(() => {
      for (let i = 0; i < 30; i++) table.set(`large${i}`, 'x'.repeat(100_000));
    });
    await expectCopy(follower, primary);
    expect(follower.queues()).toEqual(primary.queues());
    expect(follower.stats().commits).toBeLessThan(100);
    const version = currentVersion(primary);
    expect(follower.stats().replication).toMatchObject({
      role: 'follower',
      version,
      commitsBehind: 0,
      lag: expect.any(Number),
    });
    await published(primary);
    expect(primary.stats().replication).toMatchObject({ role: 'primary', streamVersion: version });
    expect(primary.stats().log?.syncedVersion).toBe(version);
  });

  test('a follower refuses writes, also after a cold start and in a backup', async () => {
    const { primary, follower, following } = await pair();
    primary.queue('jobs').push('job');
    await expectCopy(follower, primary);
    await following.stop();
    const backup = scratchDirectory();
    await follower.backup(backup);
    follower.close();
    rmSync(join(follower.directory, 'region'));
    for (const store of [reopened(follower.directory), reopened(backup)]) {
      const refusal = failure('READ_ONLY', /follower/);
      expect(store.table('t').get('first')).toBe(1);
      expect(() => store.table('t').set('a', 1)).toThrow(refusal);
      expect(() => store.table('t').clear()).toThrow(refusal);
      expect(() => store.dropTable('t')).toThrow(refusal);
      expect(() => store.queue('jobs').pop()).toThrow(refusal);
      expect(() => store.table('new')).toThrow(failure('NOT_FOUND', /follower/));
    }
  });

  test('a transaction that began before its store was replaced cannot commit', async () => {
    const { to, primary } = await pair();
    const store = directoryStore();
    store.table('own').set('a', 1);
    await expect(follow(store, to)).rejects.toThrow(failure('INVALID_ARGUMENT', /replace/));
    const transaction = store.begin();
    transaction.table('own').set('b', 2);
    running(follow, store, { ...to, replace: true });
    await expect.poll(() => store.stats().replication?.role).toBe('follower');
    expect(() => transaction.commit()).toThrow(failure('READ_ONLY'));
    await expectCopy(store, primary);
  });

  test('expired keys are hidden on a follower, and deleted only once it is promoted', async () => {
    const { to, primary, follower, publisher, following } = await pair();
    const expired = primary.table('cache', { ttl: Infinity }).watch('a');
    primary.table('cache').set('a', 1, { ttl: 500 });
    await waitForVersion(follower, currentVersion(primary));
    await following.stop();
    const { commits } = follower.stats();
    const cache = follower.table('cache');
    for await (const { changes } of expired) if (changes[0].type === 'delete') break;
    expect(cache.get('a')).toBeUndefined();
    expect(follower.stats().commits).toBe(commits);
    await publisher.stop();
    await promote(follower, to);
    const changes = cache.watch('b');
    cache.set('b', 2, { ttl: 20 });
    await changes.next();
    expect((await changes.next()).value.changes).toMatchObject([{ type: 'delete' }]);
  });

  test('a follower that the stream has left behind starts from a new snapshot', async () => {
    const { to, primary, follower, table, following } = await pair({ maxBytes: 1 << 20 });
    primary.table('dropped').set(1, 1);
    await expectCopy(follower, primary);
    await following.stop();
    primary.dropTable('dropped');
    for (let i = 0; i < 30; i++) table.set(i, 'x'.repeat(100_000));
    await published(primary);
    const { streams } = await clientOf(to);
    expect((await streams.info(to.stream)).state.first_seq).toBeGreaterThan(5);
    running(follow, follower, to);
    await expectCopy(follower, primary);
    table.set('later', 1);
    await expectCopy(follower, primary);
  });

  test.each([1, 0])(
    'a message deleted %i before the end is reported, and bridged by a snapshot',
    async (back) => {
      const { to, primary, follower, table, publisher, following } = await pair();
      await following.stop();
      for (let i = 0; i < 3; i++) {
        table.set(i, i);
        await published(primary);
      }
      await publisher.stop();
      const { streams } = await clientOf(to);
      const hole = (await streams.info(to.stream)).state.last_seq - back;
      await streams.deleteMessage(to.stream, hole, false);
      const retries: Error[] = [];
      running(follow, follower, { ...to, onRetry: (error) => retries.push(error) });
      await expect.poll(() => retries[0]?.message).toContain(`message ${hole} was deleted`);
      running(replicate, primary, to);
      await expectCopy(follower, primary);
      table.set('later', 1);
      await expectCopy(follower, primary);
    },
  );

  test('a publisher goes on after the log, or every message of the stream, is gone', async () => {
    const { to, primary, follower, table, publisher } = await pair();
    await publisher.stop();
    for (let i = 0; i < 60; i++) table.set('large', `${i}`.repeat(50_000));
    await primary.compact();
    const second = running(replicate, primary, to);
    await expectCopy(follower, primary);
    table.set('published', 1);
    await expectCopy(follower, primary);
    await second.stop();
    const { streams } = await clientOf(to);
    const { seq, data } = await streams.getMessage(to.stream, { last_by_subj: `tandem.${to.stream}` });
    expect(decodeMessage(data, seq).envelope.base).toBeGreaterThan(1);
    await streams.purge(to.stream);
    table.set('after', 1);
    running(replicate, primary, to);
    await expectCopy(follower, primary);
  });

  test('a snapshot of messages that the stream has lost is not installed, and is renewed', async () => {
    const { to, primary, table, publisher, following } = await pair();
    const { connection, streams } = await clientOf(to);
    await Promise.all([publisher.stop(), following.stop()]);
    const { config } = await streams.info(to.stream);
    const first = await streams.getMessage(to.stream, { seq: 1 });
    await streams.delete(`OBJ_${to.stream}-snapshots`);
    table.set('a', 1);
    const second = running(replicate, primary, to);
    await published(primary);
    await second.stop();
    // As after a power failure that spared the object store.
    await streams.delete(to.stream);
    await streams.add(config);
    await connection.jetstream().publish(first.subject, first.data);
    table.set('b', 2);
    const follower = memoryStore();
    running(follow, follower, to);
    await expect.poll(() => follower.stats().replication?.sinceContact).toBeDefined();
    running(replicate, primary, to);
    await expectCopy(follower, primary);
  });

  test('commits without operations are published, resumed from, and passed over', async () => {
    const { to, primary, follower, table, publisher, following } = await pair();
    const changes = primary.changes();
    commitNothing(primary);
    commitNothing(follower);
    await expectCopy(follower, primary);
    await publisher.stop();
    commitNothing(primary);
    table.set('a', 1);
    commitNothing(primary);
    const second = running(replicate, primary, to);
    await expectCopy(follower, primary);
    expect((await changes.next()).value.changes).toMatchObject([{ key: 'a' }]);
    await Promise.all([second.stop(), following.stop(), changes.return?.()]);
    // After a cold start they come from the log, and must have the same mark.
    primary.close();
    rmSync(join(primary.directory, 'region'));
    const restarted = reopened(primary.directory);
    commitNothing(restarted);
    const third = running(replicate, restarted, to);
    await published(restarted);
    await third.stop();
    await promote(follower, to);
    expect(await waitForVersion(follower, currentVersion(restarted))).toBe(true);
  });

  test('a commit whose publisher stopped half-way is hidden, and then finished', async () => {
    const { to, primary, follower, table, publisher } = await pair();
    const { connection, streams } = await clientOf(to);
    await publisher.stop();
    await streams.update(to.stream, { max_msg_size: 4096 });
    const second = running(replicate, primary, to);
    connection.subscribe(`tandem.${to.stream}`, { callback: () => void second.stop() });
    await connection.flush();
    table.set('large', 'x'.repeat(2_000_000));
    await second.outcome().catch(() => {});
    const { seq, data } = await streams.getMessage(to.stream, { last_by_subj: `tandem.${to.stream}` });
    expect(decodeMessage(data, seq).envelope.part?.end).toBeLessThan(2_000_000);
    expect(follower.table('t').has('large')).toBe(false);
    running(replicate, primary, to);
    await expectCopy(follower, primary);
  });

  test('two publishers and two followers of the same stores leave no gap or duplicate', async () => {
    const { to, primary, follower, table } = await pair();
    running(replicate, primary, to);
    running(follow, follower, to);
    for (let round = 0; round < 20; round++) {
      for (let i = 0; i < 50; i++) table.set(i, round);
      table.set('large', `${round}`.padEnd(round % 5 === 0 ? 900_000 : 10));
      await published(primary);
    }
    await expectCopy(follower, primary);
    const { streams } = await clientOf(to);
    let version = -1;
    for (let seq = 1, end = (await streams.info(to.stream)).state.last_seq; seq <= end; seq++) {
      const { envelope } = decodeMessage((await streams.getMessage(to.stream, { seq })).data, seq);
      expect(envelope.after).toBe(version);
      version = envelope.version;
    }
    expect(version).toBe(currentVersion(primary));
  });

  test('refuses another store, a restored backup, an earlier copy and a stream made anew', async () => {
    const { to, primary, follower, table, publisher, following } = await pair();
    const [backup, copy] = [scratchDirectory(), scratchDirectory()];
    await primary.backup(backup);
    cpSync(primary.directory, copy, { recursive: true });
    table.set('a', 1);
    await published(primary);
    await Promise.all([publisher.stop(), following.stop()]);
    for (const store of [directoryStore(), reopened(backup)])
      await expect(replicate(store, to)).rejects.toThrow(failure('INCOMPATIBLE', /another store/));
    const earlier = reopened(copy);
    await expect(replicate(earlier, to)).rejects.toThrow(failure('INCOMPATIBLE', /earlier copy/));
    for (let i = 0; i < 5; i++) earlier.table('t').set('other', i);
    await expect(replicate(earlier, to)).rejects.toThrow(failure('INCOMPATIBLE', /earlier copy/));

    await (await clientOf(to)).streams.delete(to.stream);
    running(replicate, primary, to);
    table.set('b', 1);
    await published(primary);
    await expect(follow(follower, to)).rejects.toThrow(failure('INCOMPATIBLE', /replace/));
    running(follow, follower, { ...to, replace: true });
    await expectCopy(follower, primary);
  });

  test('a promotion catches up first, fences the old primary, and names the versions that were lost', async () => {
    const { to, primary, follower: heir, table, publisher, following } = await pair();
    const other = memoryStore();
    running(follow, other, to);
    await following.stop();
    table.set('kept', 1);
    primary.queue('jobs').push('job');
    const kept = currentVersion(primary);
    await published(primary);
    await publisher.stop();
    table.set('lost', 1);
    const lost = currentVersion(primary);
    const waiting = waitForVersion(other, lost).catch((error) => error);

    await promote(heir, to);
    expect([...heir.table('t').keys()]).toEqual(['first', 'kept']);
    expect(await waiting).toEqual(failure('NOT_FOUND', /lost in a failover/));
    expect(await waitForVersion(heir, kept)).toBe(true);
    await expect(replicate(primary, to)).rejects.toThrow(failure('READ_ONLY', /fenced/));
    await expect(waitForStream(primary, lost)).rejects.toThrow(failure('READ_ONLY', /fenced/));
    expect(() => table.set('late', 1)).toThrow(failure('READ_ONLY'));
    expect(primary.stats().replication).toMatchObject({ role: 'fenced' });

    expect(heir.queue('jobs').pop()).toBe('job');
    heir.table('t').set('new', 1);
    expect(currentVersion(heir)).toBeGreaterThan(lost);
    running(replicate, heir, to);
    running(follow, primary, { ...to, replace: true });
    await expectCopy(other, heir);
    await expect.poll(() => primary.stats().replication?.role).toBe('follower');
    await expectCopy(primary, heir);
    await expect(waitForVersion(primary, lost)).rejects.toThrow(failure('NOT_FOUND'));
  });

  test('a backup of a follower that tried to be promoted does not share its later promotion', async () => {
    const { to, follower: heir, publisher, following } = await pair();
    await Promise.all([publisher.stop(), following.stop()]);
    await expect(promote(heir, { ...to, signal: AbortSignal.abort() })).rejects.toThrow(/abort/);
    const backup = scratchDirectory();
    await heir.backup(backup);
    await promote(heir, to);
    const copy = reopened(backup);
    running(follow, copy, to);
    await expectCopy(copy, heir);
    expect(copy.stats().replication?.role).toBe('follower');
  });

  test('a primary that is running and idle is told of a promotion, and the follower ends', async () => {
    const { to, follower, publisher, following } = await pair();
    const told = publisher.outcome().catch((error) => error);
    await promote(follower, to);
    expect(await told).toEqual(failure('READ_ONLY', /fenced/));
    await following.outcome();
  });

  test('a promotion under load keeps every commit that had reached the stream', async () => {
    const { to, primary, follower, table, publisher } = await pair();
    const told = publisher.outcome().catch((error) => error);
    let confirmed = 0;
    const writing = (async () => {
      for (;;) {
        table.set('count', confirmed + 1);
        await published(primary);
        confirmed++;
      }
    })().catch((error) => error);
    await expect.poll(() => confirmed).toBeGreaterThan(10);
    await promote(follower, to);
    expect(await told).toEqual(failure('READ_ONLY', /fenced/));
    expect(await writing).toEqual(failure('READ_ONLY'));
    expect(follower.table('t').get('count')).toBeGreaterThanOrEqual(confirmed);
  });

  test('a promotion is not starved by a primary that would win every race', async () => {
    const { to, primary, follower, table, publisher } = await pair();
    const told = publisher.outcome().catch((error) => error);
    const { append } = Link.prototype;
    // Each claim is held back until the primary has published again, or has shown that it does not.
    const slowed = vi.spyOn(Link.prototype, 'append').mockImplementation(async function (data, ...rest) {
      if (decodeMessage(data, 0).envelope.kind === 'promotion') {
        table.increment('count', 1);
        await waitForStream(primary, currentVersion(primary), { timeout: 500 });
      }
      return append.call(this, data, ...rest);
    });
    onTestFinished(() => slowed.mockRestore());
    await promote(follower, { ...to, timeout: 20_000 });
    expect(await told).toEqual(failure('READ_ONLY', /fenced/));
  });

  test('a primary goes on publishing after a promotion that was given up', async () => {
    const { to, primary, follower, table } = await pair();
    const paused = vi.spyOn(Outbox.prototype, 'pause');
    onTestFinished(() => paused.mockRestore());
    await withRetries(follower.replica(), to, async (link) => {
      const bucket = await openBucket(link);
      for (; paused.mock.calls.length === 0; await link.pause(50)) await bucket.requestPause();
    });
    table.set('later', 1);
    await expectCopy(follower, primary);
  });

  test.each([false, true])(
    'a promotion that ended half-way is finished by the next (purged: %s)',
    async (purged) => {
      const { to, primary, follower: heir, publisher, following } = await pair();
      await Promise.all([publisher.stop(), following.stop()]);
      const ending = new AbortController();
      const cut = vi.spyOn(Bucket.prototype, 'setPrimary').mockImplementationOnce(async () => {
        ending.abort();
        throw ending.signal.reason;
      });
      onTestFinished(() => cut.mockRestore());
      await expect(promote(heir, { ...to, signal: ending.signal })).rejects.toThrow(/abort/);
      expect(heir.stats().replication?.role).toBe('primary');
      const { streams } = await clientOf(to);
      if (purged) await streams.purge(to.stream);
      await promote(heir, to);
      // Now only the object store tells who owns the stream.
      await streams.purge(to.stream);
      await expect(replicate(primary, to)).rejects.toThrow(failure('READ_ONLY', /fenced/));
      heir.table('t').set('new', 1);
      running(replicate, heir, to);
      await published(heir);
    },
  );

  test('a promotion that is run again does not take the stream back from a later one', async () => {
    const { to, primary, follower: first, publisher, following } = await pair();
    const second = directoryStore();
    const other = running(follow, second, to);
    await expectCopy(second, primary);
    await Promise.all([publisher.stop(), following.stop(), other.stop()]);
    await promote(first, to);
    await promote(second, to);
    await expect(promote(first, to)).rejects.toThrow(failure('READ_ONLY', /fenced/));
  });

  test('no message that was in flight is stored after a promotion', async () => {
    const { to, primary, follower, publisher } = await pair();
    await publisher.stop();
    const { streams } = await clientOf(to);
    const { seq, data } = await streams.getMessage(to.stream, { last_by_subj: `tandem.${to.stream}` });
    const head = { ...decodeMessage(data, seq).envelope, sequence: seq };
    await promote(follower, to);
    await withRetries(primary.replica(), to, async (link) => {
      const commit = { version: head.version + 1, time: 0, operations: [Buffer.alloc(300)] };
      await new Outbox(link, head, 0, 100, () => {}).send([commit]);
      // The server takes a connection's messages in order.
      await link.append(Buffer.alloc(0), 0, 'last').catch(() => {});
    });
    expect((await streams.info(to.stream)).state.last_seq).toBe(seq + 1);
  });

  test('commits count as in the stream only once a follower could get them', async () => {
    const [to, primary] = [target(), directoryStore()];
    for (let i = 0; i < 30; i++) primary.table('t').set(i, 'x'.repeat(100_000));
    const publisher = running(replicate, primary, to);
    await published(primary);
    await publisher.stop();
    const follower = memoryStore();
    running(follow, follower, to);
    await expectCopy(follower, primary);
  });

  test('without its stream, a follower is promoted only on demand', async () => {
    const { to, follower, publisher, following } = await pair();
    await Promise.all([publisher.stop(), following.stop()]);
    await (await clientOf(to)).streams.delete(to.stream);
    await expect(promote(follower, { ...to, timeout: 200 })).rejects.toThrow(failure('TIMEOUT'));
    expect(() => follower.table('t').set('a', 1)).toThrow(failure('READ_ONLY'));
    await promote(follower, { detach: true });
    follower.table('t').set('a', 1);
    const [next, copy] = [target(), memoryStore()];
    running(replicate, follower, next);
    running(follow, copy, next);
    await expectCopy(copy, follower);
  });

  test('refuses bad arguments, and ends with its store', async () => {
    const { to, primary, follower, following } = await pair();
    await expect(replicate(memoryStore(), to)).rejects.toThrow(failure('UNSUPPORTED'));
    await expect(replicate(follower, to)).rejects.toThrow(failure('INVALID_ARGUMENT', /promote/));
    await expect(promote(primary, to)).rejects.toThrow(failure('INVALID_ARGUMENT', /no follower/));
    await expect(follow(follower, { ...to, stream: 'a.b' })).rejects.toThrow(failure('INVALID_ARGUMENT'));
    await expect(follow(follower, { ...to, form: 1 } as never)).rejects.toThrow(/"form"/);
    expect(() => primary.transaction(() => currentVersion(primary))).toThrow(/until it commits/);
    await expect(waitForVersion(follower, -1)).rejects.toThrow(failure('INVALID_ARGUMENT'));
    expect(await waitForVersion(follower, 1000, { timeout: 1 })).toBe(false);
    expect(await waitForStream(primary, 1000, { timeout: 1 })).toBe(false);
    const outcome = following.outcome();
    follower.close();
    await expect(outcome).rejects.toThrow(failure('CLOSED'));
  });
});
