import { addon, type Mapping, type WaiterHandle } from './addon';
import type { Descriptor } from './descriptor';
import { checked, systemError } from './system-error';
import { type AsyncWait, FINISHED_WAIT, type Waiting } from './waiting';

/** `worker.terminate()` cannot interrupt the addon, so a long wait returns to JavaScript this often. */
const SLICE_MILLISECONDS = 20;
const TIMED_OUT = 1;

const idleThreads: WaiterThread[] = [];

/** Waiting among threads and processes, on a mapped file. */
export class FutexWaiting implements Waiting {
  private readonly mapping: Mapping;
  private readonly file: Descriptor;
  private readonly pending = new Set<AsyncWait>();

  constructor(mapping: Mapping, file: Descriptor) {
    this.mapping = mapping;
    this.file = file;
  }

  wait(index: number, expected: number, milliseconds: number): void {
    for (let left = milliseconds; left > 0 && this.file.isOpen; left -= SLICE_MILLISECONDS) {
      const result = addon().wait(
        this.mapping.handle,
        index,
        expected | 0,
        Math.min(left, SLICE_MILLISECONDS),
      );
      if (checked(result, 'wait on', this.file.path) !== TIMED_OUT) return;
    }
  }

  wake(index: number): void {
    if (this.file.isOpen)
      checked(addon().wake(this.mapping.handle, index), 'wake waiters on', this.file.path);
  }

  yieldProcessor(): void {
    addon().yieldProcessor();
  }

  waitAsync(index: number, expected: number, milliseconds: number, keepAlive: boolean): AsyncWait {
    if (!this.file.isOpen) return FINISHED_WAIT;
    const thread = idleThreads.pop() ?? new WaiterThread(this.file.path);
    const result = addon().startWait(thread.handle, this.mapping.handle, index, expected | 0, milliseconds);
    if (result < 0) {
      idleThreads.push(thread);
      throw systemError(result, 'wait on', this.file.path);
    }
    if (keepAlive) addon().keepAlive(thread.handle, 1);

    let resolveDone: () => void;
    const finish = (): void => {
      if (this.pending.delete(wait) && keepAlive) addon().keepAlive(thread.handle, 0);
      resolveDone();
    };
    const wait: AsyncWait = {
      done: new Promise((resolve) => {
        resolveDone = resolve;
      }),
      cancel: () => {
        if (!this.pending.has(wait)) return;
        addon().cancelWait(thread.handle);
        thread.abandonWait();
        finish();
      },
    };
    this.pending.add(wait);
    thread.onWaitEnded = finish;
    return wait;
  }

  /** After this no native thread looks at the mapping. */
  cancelAll(): void {
    for (const wait of this.pending) wait.cancel();
  }
}

/** A native thread that does one wait at a time. It is kept for the next. */
class WaiterThread {
  readonly handle: WaiterHandle;
  /** Through its closure this also keeps the mapping from being collected during the wait. */
  onWaitEnded: (() => void) | undefined;
  private abandonedWaits = 0;

  constructor(path: string) {
    const handle = addon().createWaiter(() => this.waitEnded());
    if (typeof handle === 'number') throw systemError(handle, 'start a thread to wait on', path);
    this.handle = handle;
  }

  /** Frees the thread at once, although the cancelled wait has yet to call back. */
  abandonWait(): void {
    this.abandonedWaits++;
    this.becomeIdle();
  }

  private waitEnded(): void {
    if (this.abandonedWaits > 0) {
      this.abandonedWaits--;
      return;
    }
    this.onWaitEnded?.();
    this.becomeIdle();
  }

  private becomeIdle(): void {
    this.onWaitEnded = undefined;
    idleThreads.push(this);
  }
}
