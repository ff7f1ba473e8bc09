export type ErrorCode =
  | 'ABORTED'
  | 'CLOSED'
  | 'CONFLICT'
  | 'CORRUPT'
  | 'FULL'
  | 'INCOMPATIBLE'
  | 'INVALID_ARGUMENT'
  | 'IO'
  | 'LEASE_LOST'
  | 'LIMIT'
  | 'NOT_FOUND'
  | 'NOT_SYNCED'
  | 'READ_ONLY'
  | 'TIMEOUT'
  | 'UNSUPPORTED';

/** Every error that Tandem raises. Branch on `code`, which is stable; the message is for people. */
export class TandemError extends Error {
  override readonly name: string = 'TandemError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}

export function hasCode(error: unknown, code: ErrorCode): error is TandemError {
  return error instanceof TandemError && error.code === code;
}
