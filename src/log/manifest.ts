// The manifest: what a store is and how its files are encoded (docs/formats/manifest.md).

import { crc32 } from 'node:zlib';
import { TandemError } from '../errors';
import { closing, type FileSystem, syncDirectory } from '../os/file-system';
import { corrupt, FORMAT_VERSION, incompatible } from './damage';
import { deriveKey, randomHex, type Secret, storeKey } from './encryption';
import { MANIFEST, MANIFEST_DRAFT } from './file-names';

export type Settings = Readonly<Record<string, string | number | boolean>>;

export interface Manifest {
  readonly id: string;
  readonly logged: boolean;
  readonly compression: 'none' | 'deflate';
  readonly encryption?: { readonly salt: string; readonly keyCheck: string };
  readonly settings: Settings;
}

/** A store's directory with what it takes to read and write its files. */
export interface StoreFiles {
  readonly files: FileSystem;
  readonly manifest: Manifest;
  readonly key?: Buffer;
}

export interface NewStoreOptions {
  logged: boolean;
  compression?: Manifest['compression'];
  secret?: Secret;
  settings?: Settings;
}

const MAX_BYTES = 65536;

function keyCheck(key: Buffer, id: string): string {
  return deriveKey(key, `check ${id}`).toString('hex');
}

/** Unique, but not secret, so it spares an open the loading of node:crypto. */
export function newId(): string {
  const words = [Date.now(), process.pid, performance.now() * 1000, 0];
  return Buffer.from(Int32Array.from(words, (word) => word ^ (Math.random() * 2 ** 32)).buffer).toString(
    'hex',
  );
}

/** Describes another store with the same encoding and key, and writes nothing. */
export function copyStoreFiles(
  files: FileSystem,
  { manifest, key }: StoreFiles,
  settings: Settings,
): StoreFiles {
  const id = newId();
  const encryption = key && manifest.encryption && { ...manifest.encryption, keyCheck: keyCheck(key, id) };
  return { files, key, manifest: { ...manifest, id, encryption, settings } };
}

/** Describes a new store and writes nothing: it exists once `writeManifest` has returned. */
export function newStoreFiles(files: FileSystem, options: NewStoreOptions): StoreFiles {
  const { logged, compression = 'none', secret, settings = {} } = options;
  const manifest = { id: newId(), logged, compression, settings };
  if (secret === undefined) return { files, manifest };
  const salt = randomHex(16);
  const key = storeKey(secret, salt);
  return {
    files,
    key,
    manifest: { ...manifest, encryption: { salt, keyCheck: keyCheck(key, manifest.id) } },
  };
}

/** Atomic and durable. One writer at a time. */
export function writeManifest(files: FileSystem, manifest: Manifest): void {
  const body = JSON.stringify(manifest);
  const bytes = Buffer.from(`tandem-kv ${FORMAT_VERSION}\n${body}\n${crc32(body)}\n`);
  if (bytes.length > MAX_BYTES) {
    throw new TandemError(
      'LIMIT',
      `The manifest would be ${bytes.length} bytes, over ${MAX_BYTES}. Shorten the settings.`,
    );
  }
  closing(files.create(MANIFEST_DRAFT), (file) => {
    file.truncate(0);
    file.write([bytes], 0);
    file.sync();
  });
  files.rename(MANIFEST_DRAFT, MANIFEST);
  syncDirectory(files);
}

function parse(body: string): Manifest | undefined {
  try {
    const manifest: Manifest = JSON.parse(body);
    const { id, logged, compression, encryption, settings } = manifest;
    const texts = encryption === undefined ? [id] : [id, encryption.salt, encryption.keyCheck];
    const valid =
      texts.every((text) => typeof text === 'string') &&
      typeof logged === 'boolean' &&
      (compression === 'none' || compression === 'deflate') &&
      settings?.constructor === Object;
    return valid ? manifest : undefined;
  } catch {
    return undefined;
  }
}

/** Returns undefined if the directory has no manifest. */
export function readManifest(files: FileSystem): Manifest | undefined {
  const file = files.open(MANIFEST, 'read');
  if (!file) return undefined;
  const bytes = Buffer.allocUnsafe(MAX_BYTES);
  const length = closing(file, () => file.read(bytes, 0));
  const [title, body = '', checksum] = bytes.toString('utf8', 0, length).split('\n');
  const format = Number(/^tandem-kv ([1-9]\d{0,8})$/.exec(title)?.[1]);
  if (!format) throw corrupt(MANIFEST, 0, 'it is not the manifest of a Tandem store');
  if (format > FORMAT_VERSION) throw incompatible(MANIFEST, format);
  const manifest = checksum === String(crc32(body)) ? parse(body) : undefined;
  if (!manifest) throw corrupt(MANIFEST, title.length + 1, 'its checksum or its fields are wrong');
  return manifest;
}

/** Checks the secret against the manifest. */
export function unlockStoreFiles(files: FileSystem, manifest: Manifest, secret?: Secret): StoreFiles {
  const { encryption } = manifest;
  if (!encryption) {
    if (secret === undefined) return { files, manifest };
    throw new TandemError(
      'INVALID_ARGUMENT',
      'An encryption key was given, but the store was created without one. Open it without a key.',
    );
  }
  if (secret === undefined) {
    throw new TandemError(
      'INVALID_ARGUMENT',
      'The store is encrypted. Give the key or passphrase it was created with.',
    );
  }
  const key = storeKey(secret, encryption.salt);
  if (keyCheck(key, manifest.id) === encryption.keyCheck) return { files, manifest, key };
  throw new TandemError(
    'INVALID_ARGUMENT',
    'The encryption key is wrong. Give the key or passphrase that the store was created with.',
  );
}
