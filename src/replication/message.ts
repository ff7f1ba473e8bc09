// The stream's messages (docs/formats/stream.md).

import { crc32 } from 'node:zlib';
import { TandemError } from '../errors';

const FORMAT = 1;
/** Bytes of a NATS message that are left for the envelope and the headers. */
export const ENVELOPE_ROOM = 1024;
/** A promotion raises the version by this much, so that no version of the old primary is used again. */
export const PROMOTION_STEP = 1e12;

/** Where the stream stands after a message. */
export interface Standing {
  history: string;
  owner: string;
  /** The last whole commit. */
  version: number;
  /** That commit's fingerprint, if it was published. */
  mark?: string;
  /** The sequence of the last `skip`. A snapshot from before it is of no use. */
  base: number;
}

export interface Envelope extends Standing {
  kind: 'commits' | 'part' | 'skip' | 'promotion';
  /** The version before this message. */
  after: number;
  time?: number;
  /** The bytes of one commit that a `part` holds. The part that ends the commit raises `version`. */
  part?: { start: number; end: number; total: number; mark: string };
}

export interface Message {
  envelope: Envelope;
  body: Buffer;
}

export function fingerprint(time: number, operations: readonly Buffer[]): string {
  return `${time}/${operations.reduce((sum, run) => crc32(run, sum), 0)}`;
}

export function toJson(fields: object): string {
  return JSON.stringify({ tandem: FORMAT, ...fields });
}

export function fromJson<Fields>(text: string, what: string): Fields {
  let parsed: { tandem?: unknown } | null = null;
  try {
    parsed = JSON.parse(text);
  } catch {
    // Refused below.
  }
  const { tandem, ...fields } = parsed ?? {};
  if (tandem === FORMAT) return fields as Fields;
  throw new TandemError(
    'INCOMPATIBLE',
    typeof tandem === 'number'
      ? `${what} has format ${tandem}, and this release reads format ${FORMAT}. Upgrade Tandem.`
      : `${what} was not written by Tandem. Use a stream that nothing else publishes to.`,
  );
}

export function encodeMessage(envelope: Envelope, runs: readonly Buffer[]): Buffer {
  return Buffer.concat([Buffer.from(`${toJson(envelope)}\n`), ...runs]);
}

export function decodeMessage(data: Uint8Array, sequence: number): Message {
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.length);
  const end = bytes.subarray(0, ENVELOPE_ROOM).indexOf('\n');
  const text = bytes.toString('utf8', 0, Math.max(0, end));
  return { envelope: fromJson(text, `Message ${sequence} of the stream`), body: bytes.subarray(end + 1) };
}
