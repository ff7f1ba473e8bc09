// AES-256-GCM with a key for each file and a random nonce for each block, so that writing a place twice is safe.

import { createRequire } from 'node:module';
import { TandemError } from '../errors';

/** A key of 32 bytes, or a passphrase. */
export type Secret = Uint8Array | string;

const KEY_BYTES = 32;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const SCRYPT_COST = { N: 1 << 15, r: 8, p: 1, maxmem: 64 << 20 };
export const ENCRYPTION_OVERHEAD = NONCE_BYTES + TAG_BYTES;

let loaded: typeof import('node:crypto') | undefined;

/** Loading node:crypto takes milliseconds that most opens need not spend. */
function crypto(): typeof import('node:crypto') {
  loaded ??= createRequire(process.execPath)('node:crypto') as typeof import('node:crypto');
  return loaded;
}

export function randomHex(bytes: number): string {
  return crypto().randomBytes(bytes).toString('hex');
}

export function deriveKey(key: Uint8Array, purpose: string): Buffer {
  return crypto().createHmac('sha256', key).update(purpose).digest();
}

export function storeKey(secret: Secret, salt: string): Buffer {
  if (typeof secret === 'string' && secret !== '') {
    return crypto().scryptSync(secret.normalize('NFC'), salt, KEY_BYTES, SCRYPT_COST);
  }
  if (secret instanceof Uint8Array && secret.length === KEY_BYTES) return deriveKey(secret, salt);
  const given =
    secret instanceof Uint8Array ? `${secret.length} bytes` : secret === '' ? 'empty' : typeof secret;
  throw new TandemError(
    'INVALID_ARGUMENT',
    `The encryption key is ${given}. Give ${KEY_BYTES} bytes, or a passphrase that is not empty.`,
  );
}

export function encrypt(key: Buffer, context: Buffer, plain: Uint8Array): Buffer[] {
  const nonce = crypto().randomBytes(NONCE_BYTES);
  const cipher = crypto().createCipheriv('aes-256-gcm', key, nonce).setAAD(context);
  const body = cipher.update(plain);
  cipher.final();
  return [nonce, body, cipher.getAuthTag()];
}

/** Throws if `stored` is not authentic. */
export function decrypt(key: Buffer, context: Buffer, stored: Buffer): Buffer {
  const nonce = stored.subarray(0, NONCE_BYTES);
  const decipher = crypto().createDecipheriv('aes-256-gcm', key, nonce, { authTagLength: TAG_BYTES });
  decipher.setAAD(context).setAuthTag(stored.subarray(-TAG_BYTES));
  const plain = decipher.update(stored.subarray(NONCE_BYTES, -TAG_BYTES));
  decipher.final();
  return plain;
}
