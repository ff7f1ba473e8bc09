// A store's directory, held open: its lock file, its manifest, and the place of its region.

import { existsSync, mkdirSync, rmSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { TandemError } from '../errors';
import { corrupt } from '../log/damage';
import type { Secret } from '../log/encryption';
import { isLogFileName, listCheckpoints, listSegments, MANIFEST, MANIFEST_DRAFT } from '../log/file-names';
import {
  type Manifest,
  newId,
  newStoreFiles,
  readManifest,
  type Settings,
  type StoreFiles,
  unlockStoreFiles,
  writeManifest,
} from '../log/manifest';
import { Directory } from '../os/directory';
import { closing, diskFileSystem, type FileSystem, ioError, syncDirectory } from '../os/file-system';
import { REGION, REGION_DRAFT } from './region-header';
import { isShardName, refuseSharded } from './sharded-names';
import { LOCK, StoreLock } from './store-lock';

export interface DirectoryOptions {
  timeout: number;
  create: boolean;
  durability?: 'batched' | 'sync' | 'none';
  maxSize?: number;
  mode?: number;
  compression?: Manifest['compression'];
  encryptionKey?: Secret;
  regionDirectory?: string;
  keepLog?: number;
}

export const DEFAULT_MAX_SIZE = 2 ** 32;
export const DEFAULT_MODE = 0o600;

function refusal(message: string): TandemError {
  return new TandemError('INVALID_ARGUMENT', message);
}

/** Makes a directory and its parents, durably. Returns whether it was missing. */
export function makeDirectory(path: string, mode: number): boolean {
  try {
    const first = mkdirSync(path, { recursive: true, mode: mode | ((mode & 0o444) >> 2) });
    if (first === undefined) return false;
    for (let made = resolve(path); made.length >= resolve(first).length; made = dirname(made)) {
      syncDirectory(diskFileSystem(() => dirname(made)));
    }
    return true;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code !== 'EEXIST' && code !== 'ENOTDIR') throw ioError('create', path, error);
    throw new TandemError('IO', `Cannot create ${path}: a file stands where a directory is expected.`, {
      cause: error,
    });
  }
}

export function noStore(path: string): TandemError {
  return new TandemError(
    'NOT_FOUND',
    `There is no store in ${path}. Check the path, or let open() create one.`,
  );
}

/** Named after the directory too, since a copy of a store has the same id. */
export function regionFolder(directory: Directory, manifest: Manifest, parent: string): string {
  return join(parent, `tandem-${manifest.id}-${directory.identity.replace(':', '-')}`);
}

export class StoreDirectory {
  readonly name: string;
  readonly lock: StoreLock;
  readonly mode: number;
  /** These are set by `load`. */
  store!: StoreFiles;
  regionFiles!: FileSystem;
  isNew = false;
  private readonly files: FileSystem;
  private regionDirectory: Directory;

  /** Creates nothing but the lock file, and that only where a store is or may be made. */
  constructor(
    readonly directory: Directory,
    options: DirectoryOptions,
  ) {
    this.name = directory.name;
    this.regionDirectory = directory;
    if (directory.isNetworkFileSystem()) {
      throw new TandemError(
        'UNSUPPORTED',
        `${this.name} is on a network file system, which cannot share memory. Choose a directory on a local disk.`,
      );
    }
    refuseSharded(directory);
    const path = (file: string): string => directory.path(file);
    const manifest = readManifest(diskFileSystem(path)) ?? this.vet(diskFileSystem(path), options);
    this.mode = Number(manifest?.settings.mode ?? options.mode ?? DEFAULT_MODE);
    this.files = diskFileSystem((file) => this.pathIn(directory, file), this.mode);
    this.lock = new StoreLock(path(LOCK), this.mode);
  }

  /** Under the opening lock: reads or creates the manifest. `key` is one that was derived and checked before. */
  load(options: DirectoryOptions, key?: Buffer): void {
    refuseSharded(this.directory);
    const manifest = readManifest(this.files);
    this.isNew = manifest === undefined;
    if (manifest === undefined) this.create(options);
    else if (key) this.store = { files: this.files, manifest, key };
    else this.store = this.verify(manifest, options);
    this.placeRegion(options.regionDirectory);
  }

  /** Under the opening lock. */
  remember(settings: Settings): void {
    const { manifest } = this.store;
    if (Object.entries(settings).every(([name, value]) => manifest.settings[name] === value)) return;
    this.store = {
      ...this.store,
      manifest: { ...manifest, settings: { ...manifest.settings, ...settings } },
    };
    writeManifest(this.files, this.store.manifest);
  }

  regionPath(file: string): string {
    return this.pathIn(this.regionDirectory, file);
  }

  /** For a region in a folder of its own. */
  removeRegion(): void {
    if (this.regionDirectory !== this.directory)
      rmSync(this.regionDirectory.name, { recursive: true, force: true });
  }

  close(): void {
    this.lock.file.close();
    this.regionDirectory.close();
    this.directory.close();
  }

  /** A directory that was emptied may hold another store by now, so it counts as deleted. */
  private pathIn(directory: Directory, file: string): string {
    if (!this.lock.file.isDeleted()) return directory.path(file);
    throw Object.assign(new Error(`The store in ${this.name} was deleted.`), { code: 'ENOENT' });
  }

  /** Refuses to make a store among files that it would overwrite. Another may be making one right now. */
  private vet(files: FileSystem, options: DirectoryOptions): Manifest | undefined {
    const clash = files.list().find((name) => {
      if (name === MANIFEST_DRAFT) return !isManifestDraft(files);
      return isLogFileName(name) || isShardName(name) || name === REGION || name === REGION_DRAFT;
    });
    const manifest = readManifest(files);
    if (manifest) return manifest;
    if (listSegments(files).length + listCheckpoints(files).length > 0)
      throw corrupt(MANIFEST, 0, 'the file is missing');
    if (!options.create) throw noStore(this.name);
    if (clash === undefined) return undefined;
    throw refusal(
      `${this.name} holds no store, but a file "${clash}" that one would overwrite. Choose another directory.`,
    );
  }

  private create(options: DirectoryOptions): void {
    if (!options.create) throw noStore(this.name);
    const {
      compression,
      encryptionKey: secret,
      maxSize = DEFAULT_MAX_SIZE,
      keepLog = 0,
      regionDirectory,
    } = options;
    const settings = {
      region: newId(),
      maxSize,
      keepLog,
      mode: this.mode,
      ...(regionDirectory && { regionDirectory }),
    };
    this.store = newStoreFiles(this.files, {
      logged: options.durability !== 'none',
      compression,
      secret,
      settings,
    });
    writeManifest(this.files, this.store.manifest);
  }

  private verify(
    manifest: Manifest,
    { durability, compression, encryptionKey }: DirectoryOptions,
  ): StoreFiles {
    if (durability !== undefined && (durability !== 'none') !== manifest.logged) {
      throw refusal(
        `${this.name} was created ${manifest.logged ? 'with a log' : "with durability 'none'"}, so it cannot be ` +
          `opened with durability '${durability}'. Leave the option out.`,
      );
    }
    if (compression !== undefined && compression !== manifest.compression) {
      throw refusal(
        `${this.name} was created with compression '${manifest.compression}'. Leave the option out.`,
      );
    }
    return unlockStoreFiles(this.files, manifest, encryptionKey);
  }

  /** The place may change only while there is no region, since that may hold commits which the log lacks. */
  private placeRegion(wanted: string | undefined): void {
    const { manifest } = this.store;
    const known = manifest.settings.regionDirectory as string | undefined;
    if (wanted !== undefined && wanted !== known) {
      const folder =
        known === undefined ? this.directory.path('.') : regionFolder(this.directory, manifest, known);
      if (existsSync(join(folder, REGION))) {
        throw refusal(
          `The region of ${this.name} is in ${known ?? 'that directory'}, not in ${wanted}. Keep to that place.`,
        );
      }
      this.remember({ regionDirectory: wanted });
    }
    if (this.regionFiles !== undefined) return;
    const parent = wanted ?? known;
    if (parent !== undefined) {
      const folder = regionFolder(this.directory, manifest, parent);
      makeDirectory(folder, this.mode);
      this.regionDirectory = Directory.open(folder);
      if (this.mode === DEFAULT_MODE && statSync(this.regionPath('.')).mode & 0o077) {
        throw refusal(`${folder} is open to other users, so the region cannot be kept there. Remove it.`);
      }
    }
    this.regionFiles = diskFileSystem((file) => this.regionPath(file), this.mode);
  }
}

function isManifestDraft(files: FileSystem): boolean {
  const file = files.open(MANIFEST_DRAFT, 'read');
  const start = Buffer.alloc(10);
  if (file) closing(file, () => file.read(start, 0));
  const text = start.toString('latin1').split('\0')[0];
  return 'tandem-kv '.startsWith(text);
}
