// A participant stops for good before each of its writes to the region and the disk. Another must go on.

import { deepStrictEqual } from 'node:assert';
import { Handle } from '../../src/api/handle';
import { Store } from '../../src/api/store';
import { Machine } from '../../src/crashtest/power-machine';
import { SimulatedDisk } from '../../src/crashtest/simulated-disk';
import { ThreadWaiting } from '../../src/os/waiting';
import { Session } from '../../src/recovery/session';
import { StoreLog } from '../../src/recovery/store-log';
import { Memory } from '../../src/region/memory';
import { Region } from '../../src/region/region';

const VICTIM = 2;
const WRITES =
  /^(set|setNumber|store|swap|add|copyIn|fill|create|rename|remove|write|truncate|sync|syncAsync)$/;

class Fuse {
  left = Infinity;

  /** Makes the target's writes, and those of the files it opens, fail once the fuse has run out. */
  guard<Target extends object>(target: Target): Target {
    return new Proxy(target, {
      get: (_, name) => {
        const member = Reflect.get(target, name);
        if (typeof member !== 'function') return member;
        return (...parameters: unknown[]) => {
          if (WRITES.test(String(name)) && --this.left < 0) throw new Error('Dead.');
          const result = member.apply(target, parameters);
          return result?.sync ? this.guard(result) : result;
        };
      },
    });
  }
}

function join(survivor: Machine, disk: SimulatedDisk, fuse: Fuse) {
  const { memory, presence, backing } = survivor.session.region;
  presence.isAlive = () => fuse.left >= 0;
  const region = new Region(fuse.guard(new Memory(memory.words.buffer)), {
    waiting: new ThreadWaiting(memory.words),
    presence: { identity: VICTIM, isAlive: () => true },
    backing,
  });
  const files = fuse.guard(disk);
  const host = {
    store: { ...survivor.log.store, files },
    spillFiles: files,
    segmentBytes: 8192,
    isGone: () => false,
  };
  const session = new Session({ region, createLog: (owner) => new StoreLog(owner, host), release() {} });
  return new Store(new Handle(session, survivor.store.handle.settings));
}

const contents = (store: Store) => store.tables().map((name) => [name, [...store.table(name)]]);
const put = (store: Store, bytes: number) => store.table('t').set(bytes, 'x'.repeat(bytes));
const flushNow = (store: Store) => store.handle.session.log.flushNow(1000);

/** Each prepares the store, and returns what is to be cut short. */
export const scenarios: Record<string, (store: Store) => () => unknown> = {
  flush: (store) => () => store.flush(),
  'blocking sync': (store) => () => flushNow(store),
  rotation(store) {
    put(store, 9000);
    return () => flushNow(store);
  },
  spill(store) {
    const transaction = store.begin();
    transaction.table('t').set(1, 'x'.repeat(20_000));
    return () => {
      transaction.commit();
      flushNow(store);
    };
  },
  checkpoint: (store) => () => store.checkpoint(),
  close: (store) => () => store.handle.session.log.close(1000),
};

/** Returns how many points the scenario has. */
export async function dieAtEveryPoint(name: string): Promise<number> {
  for (let point = 0; ; point++) {
    const [disk, fuse] = [new SimulatedDisk(point), new Fuse()];
    const survivor = new Machine(disk, false);
    const victim = join(survivor, disk, fuse);
    const engine = victim.handle.engine();
    put(victim, 1);
    flushNow(victim);
    put(victim, 2);
    const action = scenarios[name](victim);
    fuse.left = point;
    try {
      await action();
    } catch (error) {
      if (fuse.left >= 0) throw error;
    }
    engine.stopSweeping();
    if (fuse.left >= 0) return point;
    const { store } = survivor;
    put(store, 3);
    await store.flush();
    const afterPowerCut = () => contents(new Machine(disk.afterPowerCut(), false).store);
    deepStrictEqual({ point, tables: afterPowerCut() }, { point, tables: contents(store) });
    await store.checkpoint();
    deepStrictEqual({ point, tables: afterPowerCut() }, { point, tables: contents(store) });
    const leftovers = disk.list().filter((file) => /^spill|tmp$/.test(file));
    const { problems } = store.check();
    deepStrictEqual({ point, leftovers, problems }, { point, leftovers: [], problems: [] });
    survivor.switchOff();
  }
}
