// Attaches a thread to the store in a directory, and takes it off again.

import { hasCode, TandemError } from '../errors';
import { LogState } from '../log/log-state';
import { Directory } from '../os/directory';
import type { MappedFile } from '../os/mapped-file';
import { HEADER, Header, Size } from '../region/layout';
import { Memory } from '../region/memory';
import { Region } from '../region/region';
import { FlushSchedule } from './flush-schedule';
import { choosePageSize, givingUpHugePages } from './huge-pages';
import { Janitor, type JanitorOrders } from './janitor';
import { mapRegion } from './region-file';
import { applyOptions } from './remembered-options';
import { Session } from './session';
import {
  DEFAULT_MAX_SIZE,
  DEFAULT_MODE,
  type DirectoryOptions,
  makeDirectory,
  noStore,
  StoreDirectory,
} from './store-directory';
import { StoreLog } from './store-log';
import { markClean } from './unlogged-region';

export interface AttachOptions extends DirectoryOptions {
  /** Builds a new region, which packs the data tightly, if nobody else is attached. */
  rebuild?: boolean;
}

interface Attachment {
  home: StoreDirectory;
  session: Session;
}

/** By the directory's device and inode. */
const attachments = new Map<string, Attachment>();

export function openDirectory(path: string, options: AttachOptions): Session {
  if (options.encryptionKey !== undefined) requireMemoryFileSystem(options.regionDirectory);
  if (options.create) makeDirectory(path, options.mode ?? DEFAULT_MODE);
  const directory = holdDirectory(path);
  const known = attachments.get(directory.identity);
  if (known === undefined || known.home.lock.file.isDeleted()) {
    const attachment = withHome(directory, options, (home) => attach(home, options));
    attachments.set(directory.identity, attachment);
    return attachment.session;
  }
  directory.close();
  const { home, session } = known;
  home.lock.exclusively(options.timeout, () => {
    home.load(options);
    applyOptions(home, session.region.memory, options);
  });
  return session;
}

/** Returns undefined if the store has a janitor already, or is gone. */
export function attachJanitor({ path, lockIdentity, key, timeout }: JanitorOrders): Session | undefined {
  const options = { timeout, create: false };
  return withHome(Directory.open(path), options, (home) => {
    if (home.lock.file.identity === lockIdentity && home.lock.becomeJanitor())
      return attach(home, options, { key: key && Buffer.from(key) }).session;
    home.close();
    return undefined;
  });
}

export function holdDirectory(path: string): Directory {
  try {
    return Directory.open(path);
  } catch (error) {
    throw hasCode(error, 'NOT_FOUND') ? noStore(path) : error;
  }
}

function requireMemoryFileSystem(path: string | undefined): void {
  const directory = path === undefined ? undefined : Directory.open(path);
  try {
    if (directory?.isMemoryFileSystem()) return;
  } finally {
    directory?.close();
  }
  throw new TandemError(
    'INVALID_ARGUMENT',
    `The region holds plain data, so an encrypted store must keep it off the disk${path ? `, and ${path} is not on tmpfs` : ''}. ` +
      'Set regionDirectory to a directory on tmpfs, such as /dev/shm.',
  );
}

function withHome<Result>(
  directory: Directory,
  options: DirectoryOptions,
  use: (home: StoreDirectory) => Result,
): Result {
  let home: StoreDirectory | undefined;
  try {
    home = new StoreDirectory(directory, options);
    return use(home);
  } catch (error) {
    (home ?? directory).close();
    throw error;
  }
}

function attach(
  home: StoreDirectory,
  options: AttachOptions,
  janitor?: { key: Buffer | undefined },
): Attachment {
  const { lock, directory } = home;
  const { timeout } = options;
  const { file, region } = lock.exclusively(timeout, () => {
    home.load(options, janitor?.key);
    return enter(home, options);
  });
  const { store, regionFiles } = home;
  let ownJanitor: Janitor | undefined;
  const session: Session = new Session({
    region,
    internal: janitor !== undefined,
    createLog(owner) {
      const log = new StoreLog(owner, {
        store,
        spillFiles: regionFiles,
        isJanitor: janitor !== undefined,
        isGone: () => lock.file.isDeleted(),
      });
      if (janitor || !store.manifest.logged) return log;
      const orders = () => ({
        path: directory.path('.'),
        lockIdentity: lock.file.identity,
        key: store.key && new Uint8Array(store.key),
        timeout,
      });
      ownJanitor = new Janitor(lock, log.state, orders);
      log.schedule = new FlushSchedule(owner, log, ownJanitor, timeout);
      return log;
    },
    allowGaps: () => givingUpHugePages({ home, file, region, janitor: ownJanitor, timeout }),
    release() {
      if (attachments.get(directory.identity)?.session === session) attachments.delete(directory.identity);
      try {
        (session.log as StoreLog).schedule?.stop(timeout);
        if (!janitor) leave(home, file, region, timeout);
      } finally {
        file.close();
        home.close();
      }
    },
  });
  return { home, session };
}

function enter(home: StoreDirectory, options: AttachOptions): { file: MappedFile; region: Region } {
  const { lock } = home;
  const remembered = Number(home.store.manifest.settings.maxSize ?? DEFAULT_MAX_SIZE);
  const file = mapRegion(home, Math.max(remembered, options.maxSize ?? 0), options.rebuild ?? false);
  try {
    const memory = new Memory(file.buffer);
    const presence = { identity: 0, isAlive: (other: number) => lock.isAlive(other) };
    const region = new Region(memory, { waiting: file.waiting, presence, backing: file });
    const mapped = Math.floor(file.buffer.byteLength / Size.ChunkBytes);
    if (lock.isAlone() || mapped < memory.load(HEADER, Header.MappedChunks)) {
      memory.store(HEADER, Header.MappedChunks, mapped);
    }
    applyOptions(home, memory, options);
    choosePageSize(file, memory);
    presence.identity = lock.takeIdentity(memory);
    return { file, region };
  } catch (error) {
    try {
      if (!home.store.manifest.logged && lock.isAlone()) markClean(file);
    } finally {
      file.close();
    }
    throw error;
  }
}

/** The last to leave saves a region that has no log, and removes the plain data of an encrypted store. */
function leave(home: StoreDirectory, file: MappedFile, region: Region, timeout: number): void {
  const { lock, store } = home;
  if ((store.manifest.logged && !store.key) || lock.file.isDeleted()) return;
  // Most of the work, before openers have to wait for it.
  if (!store.manifest.logged && lock.isAlone()) file.sync();
  try {
    lock.exclusively(timeout, () => {
      lock.dropIdentity();
      if (!lock.isAlone()) {
        // Another may now find itself alone and give up huge pages, which a mapping would keep in the cache.
        file.close();
        return;
      }
      if (store.manifest.logged) {
        if (new LogState(region.memory).synced === region.published()) home.removeRegion();
        return;
      }
      markClean(file);
    });
  } catch (error) {
    // Another is opening the store, so this was not the last.
    if (!hasCode(error, 'TIMEOUT')) throw error;
  }
}
