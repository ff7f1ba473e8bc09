import type { Store } from '../../../src/api/store';
import type { Ref } from '../../../src/region/memory';
import { type Attachment, attach } from '../harness/attach';
import { TracingMemory } from './tracing-memory';

export type Action = () => unknown;

/** For an event that takes many steps to bring about: only the first step after which `until` holds counts. */
export interface Approach {
  step(index: number): void;
  until(): boolean;
}

export interface Scenario {
  name: string;
  /** The region's size in MiB. Default 1. */
  mebibytes?: number;
  /** The store is full, so a survivor's write may be refused. */
  full?: boolean;
  /** Prepares the store, and returns what is to be cut short at each of its writes. */
  setUp(stage: Stage): Action | Approach;
}

/** Virtual milliseconds. Waiting moves it on, and so does looking, so that every deadline comes. */
export const clock = { time: 0, now: () => (clock.time += 0.01) };

/** Where a scenario plays: one region, and any number of participants in this thread. */
export class Stage {
  readonly memory: TracingMemory;
  readonly stores: Store[] = [];
  /** Called whenever a participant would sleep: the moment for another to get out of its way. */
  onWait: (() => void) | undefined = undefined;
  private readonly dead = new Set<number>();
  private identities = 0;

  constructor(mebibytes: number) {
    this.memory = new TracingMemory(new ArrayBuffer(mebibytes << 20));
  }

  open(createLog?: Attachment['createLog']): Store {
    const store = attach(this.memory, {
      presence: { identity: ++this.identities, isAlive: (identity) => !this.dead.has(identity) },
      waiting: {
        wait: (_index, _expected, milliseconds) => {
          clock.time += milliseconds;
          this.onWait?.();
        },
        wake() {},
      },
      createLog,
    });
    this.stores.push(store);
    return store;
  }

  /** The participant must not be used afterwards. */
  kill(store: Store): void {
    this.dead.add(store.handle.session.region.presence.identity);
  }

  /** Runs `action` once, just before the first write that `matches`, as another thread might. */
  interrupt(matches: (method: string, ref: Ref, field: number) => boolean, action: Action): void {
    this.memory.beforeWrite = (method, ref, field) => {
      if (!matches(method, ref, field)) return;
      this.memory.beforeWrite = undefined;
      action();
    };
  }
}
