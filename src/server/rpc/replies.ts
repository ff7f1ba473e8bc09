import { status as Grpc } from '@grpc/grpc-js';
import { type ErrorCode, TandemError } from '../../errors';
import { Outcome, type Reply } from './protocol';

// Every reply has a status, even where the protocol allows none: the official clients read it unchecked.
export const SUCCESS = { code: Outcome.Success };
export const DONE: Reply = { status: SUCCESS };
export const NOT_FOUND: Reply = { status: { code: Outcome.NotFound } };
export const DUPLICATION: Reply = { status: { code: Outcome.Duplication } };
export const INFEASIBLE: Reply = { status: { code: Outcome.Infeasible } };

/** Ends a call with a gRPC status, and no reply. */
export class CallError extends Error {
  readonly code: Grpc;

  constructor(code: Grpc, message: string) {
    super(message);
    this.code = code;
  }
}

export function overLimit(limit: number, what: string, remedy = 'Try again later.'): CallError {
  return new CallError(Grpc.RESOURCE_EXHAUSTED, `The server allows at most ${limit} ${what}. ${remedy}`);
}

export function refusal(code: Outcome, message: string): Reply {
  return { status: { code, message } };
}

const OUTCOMES: Partial<Record<ErrorCode, Outcome>> = {
  INVALID_ARGUMENT: Outcome.InvalidArgument,
  READ_ONLY: Outcome.Precondition,
  // A dropped table must not pass for a missing key.
  NOT_FOUND: Outcome.Precondition,
  CORRUPT: Outcome.BrokenData,
  CLOSED: Outcome.Canceled,
};

/** The reply for an error of the store, whose code leads the message. Any other error is thrown again. */
export function replyTo(error: unknown): Reply {
  if (!(error instanceof TandemError)) throw error;
  return refusal(OUTCOMES[error.code] ?? Outcome.System, `${error.code}: ${error.message}`);
}
