// A store over a SharedArrayBuffer, for the threads of one process. It needs no addon.

import { threadId, type Worker } from 'node:worker_threads';
import { TandemError } from '../errors';
import { ThreadWaiting } from '../os/waiting';
import {
  dimensionsFor,
  HEADER,
  Header,
  MAGIC,
  MAX_REGION_BYTES,
  MIN_REGION_BYTES,
  Size,
} from '../region/layout';
import { Memory } from '../region/memory';
import { formatRegion, Region } from '../region/region';
import { abandonSlotsOf } from '../region/slots';
import { Session } from './session';

/** By store id, since one memory can arrive in a thread as several buffer objects. */
const sessions = new Map<string, Session>();
/** Workers of this thread that ended before a store was opened here. Thread ids are never reused. */
const endedThreads = new Set<number>();
const REMEMBERED_THREADS = 4096;

function identityOf(thread: number): number {
  return thread + 1;
}

/** Only a worker's parent learns of its end, so the parent tells the others, through the slots. */
function onWorker(worker: Worker): void {
  const identity = identityOf(worker.threadId);
  worker.prependOnceListener('exit', () => {
    endedThreads.add(identity);
    if (endedThreads.size > REMEMBERED_THREADS)
      endedThreads.delete(endedThreads.values().next().value as number);
    for (const session of sessions.values()) {
      abandonSlotsOf(session.region, identity);
      session.recoverAll();
    }
  });
}

// From the import on, since a pool is often made before the store is opened.
process.on('worker', onWorker);

export function openSharedBuffer(buffer: SharedArrayBuffer): Session {
  const memory = formatted(buffer);
  const id = [0, 1, 2, 3].map((i) => memory.load(HEADER, Header.StoreId + i)).join();
  const known = sessions.get(id);
  if (known !== undefined && sharesMemory(known.region.memory, memory)) return known;
  const region = new Region(memory, {
    waiting: new ThreadWaiting(memory.words),
    presence: { identity: identityOf(threadId), isAlive: (identity) => !endedThreads.has(identity) },
    backing: { reserve: () => {}, release: () => {} },
  });
  // A copy of a store's buffer has its id, but is another store.
  const key = known === undefined ? id : `${id}:${Math.random()}`;
  const session = new Session({ region, release: () => sessions.delete(key) });
  sessions.set(key, session);
  return session;
}

function sharesMemory(known: Memory, other: Memory): boolean {
  const before = other.load(HEADER, Header.LastIdentity);
  known.add(HEADER, Header.LastIdentity, 1);
  return other.load(HEADER, Header.LastIdentity) !== before;
}

function formatted(buffer: SharedArrayBuffer): Memory {
  const bytes = buffer.byteLength;
  if (bytes < MIN_REGION_BYTES || bytes > MAX_REGION_BYTES) {
    throw new TandemError(
      'INVALID_ARGUMENT',
      `The buffer has ${bytes} bytes, but a store needs from ${MIN_REGION_BYTES} to ${MAX_REGION_BYTES}.`,
    );
  }
  const memory = new Memory(buffer);
  if (memory.load(HEADER, Header.LayoutVersion) !== 0 && memory.load(HEADER, Header.Magic) === MAGIC)
    return memory;
  const dimensions = dimensionsFor(bytes, bytes);
  const isZeroed = memory.words.subarray(0, dimensions.ring * 4).every((word) => word === 0);
  // Another thread may be formatting it now, and writes the magic number first.
  if (!isZeroed && memory.load(HEADER, Header.Magic) !== MAGIC) {
    throw new TandemError(
      'INVALID_ARGUMENT',
      'The buffer is neither zeroed nor a Tandem store. Pass a new one.',
    );
  }
  formatRegion(memory, dimensions, bytes - (bytes % Size.ChunkBytes));
  return memory;
}
