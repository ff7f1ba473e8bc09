// The wire protocol, for the server and the client alike.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { MethodDefinition } from '@grpc/grpc-js';
import { parse, type Type } from 'protobufjs';
import { packageRoot } from '../../os/package-files';

/** What became of an operation. It travels in the response, of a call that gRPC counts as a success. */
export enum Outcome {
  Success = 0,
  Unknown = 1,
  System = 2,
  Precondition = 4,
  InvalidArgument = 5,
  Canceled = 6,
  NotFound = 7,
  Permission = 8,
  Infeasible = 9,
  Duplication = 10,
  BrokenData = 11,
}

export enum Move {
  None,
  First,
  Last,
  Jump,
  JumpLower,
  JumpUpper,
  Next,
  Previous,
  Get,
  Set,
  Remove,
  Step,
}

export enum Update {
  None,
  Set,
  Remove,
  Clear,
}

/** A 64-bit integer. It arrives as an object that prints as its digits, and may be sent as the digits. */
export type Int64 = { toString(): string };

export interface Pair<T> {
  first: T;
  second: T;
}

export interface Reply {
  status: { code: Outcome; message?: string };
  [field: string]: unknown;
}

export interface UpdateMessage extends Reply {
  timestamp: Int64;
  serverId: number;
  dbmIndex: number;
  opType: Update;
  key: Buffer;
  value: Buffer;
}

export const NO_BYTES: Buffer = Buffer.alloc(0);

/** Room for the largest value of a store, and its key. */
export const LARGEST_REPLY: number = 65 * 2 ** 20;

function encoder(type: Type): (message: object) => Buffer {
  return (message) => type.encode(message).finish() as Buffer;
}

function loadService(): Record<string, MethodDefinition<object, object>> {
  const { root } = parse(readFileSync(join(packageRoot(), 'proto', 'tkrzw_rpc.proto'), 'utf8'));
  root.resolveAll();
  const service = root.lookupService('tkrzw_rpc.DBMService');
  for (const type of service.parent?.nestedArray ?? []) {
    // The library would read a missing `bytes` field as an array.
    for (const field of (type as Type).fieldsArray ?? [])
      if (field.bytes && !field.repeated)
        Object.assign((type as Type).ctor.prototype, { [field.name]: NO_BYTES });
  }
  return Object.fromEntries(
    service.methodsArray.map((method) => {
      const [request, response] = [method.resolvedRequestType, method.resolvedResponseType] as Type[];
      const definition: MethodDefinition<object, object> = {
        path: `/tkrzw_rpc.DBMService/${method.name}`,
        requestStream: method.requestStream === true,
        responseStream: method.responseStream === true,
        requestSerialize: encoder(request),
        requestDeserialize: (bytes) => request.decode(bytes),
        responseSerialize: encoder(response),
        responseDeserialize: (bytes) => response.decode(bytes),
      };
      return [method.name, definition];
    }),
  );
}

/** By method name. Fields are in camel case. */
export const SERVICE: Record<string, MethodDefinition<object, object>> = loadService();
