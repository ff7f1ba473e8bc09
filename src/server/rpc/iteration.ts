import { status as Grpc } from '@grpc/grpc-js';
import type { Range } from '../../index';
import type { Database, Databases } from './databases';
import { Move, type Reply } from './protocol';
import { type Keyed, type Omissions, recordReply } from './records';
import { CallError, DONE, NOT_FOUND } from './replies';

export interface IterateRequest extends Keyed, Omissions {
  operation: Move;
  value: Buffer;
  jumpInclusive: boolean;
}

type Step = [reply: Reply, position: Buffer | undefined];

function firstKey(table: Database, range: Range<Buffer>): Buffer | undefined {
  const [key] = table.keys({ ...range, limit: 1 });
  return key;
}

function step(table: Database, position: Buffer | undefined, request: IterateRequest): Step {
  const { operation, key, jumpInclusive } = request;
  const moveTo = (range: Range<Buffer>, reply = DONE): Step => [reply, firstKey(table, range)];
  if (operation === Move.None) return [DONE, position];
  if (operation === Move.First) return moveTo({});
  if (operation === Move.Last) return moveTo({ reverse: true });
  if (operation === Move.Jump) return moveTo({ gte: key });
  if (operation === Move.JumpUpper) return moveTo(jumpInclusive ? { gte: key } : { gt: key });
  if (operation === Move.JumpLower) return moveTo({ [jumpInclusive ? 'lte' : 'lt']: key, reverse: true });
  if (position === undefined) return [NOT_FOUND, undefined];
  if (operation === Move.Next) return moveTo({ gt: position });
  if (operation === Move.Previous) return moveTo({ lt: position, reverse: true });

  // If another has deleted the record, the one after it stands in.
  const current = firstKey(table, { gte: position });
  if (current === undefined) return [NOT_FOUND, undefined];
  if (operation === Move.Get) return [recordReply(table, current, request), current];
  if (operation === Move.Step) return moveTo({ gt: current }, recordReply(table, current, request));
  if (operation === Move.Set) {
    table.set(current, request.value);
    return [DONE, current];
  }
  table.delete(current);
  return moveTo({ gt: current });
}

/** The cursor of one Iterate call. Between requests it is only a key, so it keeps no old version alive. */
export function startIteration(databases: Databases): (request: IterateRequest) => Promise<Reply> {
  let table: Database | undefined;
  let position: Buffer | undefined;
  return async (request) => {
    const { operation } = request;
    const asked = databases.of(request);
    if (operation < Move.None || operation > Move.Step)
      throw new CallError(Grpc.INVALID_ARGUMENT, `Iterate has no operation ${operation}. Use 0 to 11.`);
    if (asked !== table) [table, position] = [asked, undefined];
    const work = (): Step => step(asked, position, request);
    const writes = operation === Move.Set || operation === Move.Remove;
    const [reply, reached] = writes ? await databases.write(work) : databases.store.transaction(work);
    position = reached;
    return reply;
  };
}
