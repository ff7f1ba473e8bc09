// The 27 methods.

import { status as Grpc, type UntypedServiceImplementation } from '@grpc/grpc-js';
import { Batches } from './batches';
import { Calls } from './calls';
import type { Addressed, Database, Databases } from './databases';
import { Follower, type FollowerSettings } from './follower';
import { startIteration } from './iteration';
import type { Limits } from './limits';
import { type Int64, Outcome, type Reply } from './protocol';
import * as records from './records';
import { type ReplicateRequest, replicate } from './replicate';
import { CallError, DONE, overLimit, replyTo, SUCCESS } from './replies';
import { Searches, type SearchRequest } from './search';
import { Upkeep } from './upkeep';
import { type Wait, Waiters } from './waiters';

export interface ServiceSettings extends FollowerSettings {
  /** The store's, for Inspect. */
  directory: string;
  /** The folder that backups go to. */
  backups: string;
  limits: Limits;
}

export interface Service {
  methods: UntypedServiceImplementation;
  follower: Follower;
  /** Ends waits and streams, and resolves once nothing uses the store. */
  close(): Promise<void>;
}

type Method<Request = never> = (request: Request) => Reply | Promise<Reply>;
type StreamRequest = Record<string, never> & { requestOneof?: string; omitResponse: boolean };

async function replyOf<Request>(method: Method<Request>, request: Request): Promise<Reply> {
  try {
    return await method(request);
  } catch (error) {
    return replyTo(error);
  }
}

function streamed(methods: Record<string, Method>): (request: StreamRequest) => Promise<object | undefined> {
  return async (request) => {
    const member = request.requestOneof;
    if (member === undefined) throw new CallError(Grpc.INVALID_ARGUMENT, 'A Stream request is empty.');
    const name = member.slice(0, -'Request'.length);
    const reply = await replyOf(methods[name], request[member]);
    return request.omitResponse ? undefined : { [`${name}Response`]: reply };
  };
}

export function createService(databases: Databases, settings: ServiceSettings): Service {
  const { store } = databases;
  const { limits } = settings;
  const calls = new Calls(limits);
  const batches = new Batches(databases, limits);
  const waiters = new Waiters(limits);
  const searches = new Searches(limits);
  const upkeep = new Upkeep(store, settings.directory, settings.backups);
  const follower = new Follower(databases, settings);
  let followers = 0;

  const onTable =
    <Request, Result>(run: (table: Database, request: Request) => Result) =>
    (request: Request & Addressed): Result =>
      run(databases.of(request), request);
  const writing = <Request>(run: (table: Database, request: Request) => Reply): Method<Request & Addressed> =>
    onTable((table, request: Request) => databases.write(() => run(table, request)));
  const waiting =
    <Request extends Addressed & { retryWait: number }>(
      run: (table: Database, request: Request) => Reply,
      awaited: (request: Request) => Pick<Wait, 'key' | 'retried'>,
    ) =>
    (request: Request, signalOf: () => AbortSignal): Promise<Reply> => {
      const table = databases.of(request);
      if (!(request.retryWait > 0)) return databases.write(() => run(table, request));
      const signal = signalOf();
      const attempt = (): Promise<Reply> =>
        databases.write(() => {
          // A caller that has gone takes nothing.
          signal.throwIfAborted();
          return run(table, request);
        });
      return waiters.retry({ table, seconds: request.retryWait, attempt, ...awaited(request) }, signal);
    };

  const simple = {
    echo: ({ message }: { message: string }): Reply => ({ status: SUCCESS, echo: message }),
    get: onTable(records.get),
    set: writing(records.set),
    remove: writing(records.remove),
    append: writing(records.append),
    increment: writing(records.increment),
    compareExchange: writing(records.compareExchange),
  };

  const unary: Record<string, (request: never, signalOf: () => AbortSignal) => Reply | Promise<Reply>> = {
    Echo: simple.echo,
    Get: simple.get,
    Set: simple.set,
    Remove: simple.remove,
    Append: simple.append,
    Increment: simple.increment,
    GetMulti: batches.get.bind(batches),
    SetMulti: batches.set.bind(batches),
    RemoveMulti: batches.remove.bind(batches),
    AppendMulti: batches.append.bind(batches),
    PushLast: batches.pushLast.bind(batches),
    Rekey: writing(records.rekey),
    CompareExchange: waiting(records.compareExchange, ({ key }) => ({ key, retried: Outcome.Infeasible })),
    PopFirst: waiting(records.popFirst, () => ({ retried: Outcome.NotFound })),
    CompareExchangeMulti: writing(
      (table, { expected, desired }: Record<'expected' | 'desired', records.RecordState[]>) => {
        if (expected.length + desired.length > limits.atomicKeys)
          throw overLimit(limits.atomicKeys, 'keys in one atomic step', 'List fewer.');
        return records.compareExchangeMulti(table, expected, desired);
      },
    ),
    Count: onTable((table) => ({ status: SUCCESS, count: table.count() })),
    GetFileSize: onTable(() => ({ status: SUCCESS, fileSize: store.stats().regionBytes })),
    Clear: writing((table) => {
      table.clear();
      return DONE;
    }),
    ShouldBeRebuilt: onTable(() => DONE),
    Rebuild: onTable((_, request: Parameters<Upkeep['rebuild']>[0]) => upkeep.rebuild(request)),
    Synchronize: onTable((_, request: Parameters<Upkeep['synchronize']>[0]) => upkeep.synchronize(request)),
    Inspect: (request: Addressed) =>
      request.dbmIndex < 0
        ? upkeep.describeServer(databases.tables, follower.timestamp, calls.active)
        : upkeep.describeTable(databases.of(request)),
    Search: (request: SearchRequest, signalOf) => searches.search(databases.of(request), request, signalOf()),
    ChangeMaster: ({ master, timestampSkew }: { master: string; timestampSkew: Int64 }) =>
      follower.change(master, Number(timestampSkew.toString())),
  };

  const methods: UntypedServiceImplementation = {
    ...Object.fromEntries(Object.entries(unary).map(([name, method]) => [name, calls.unary(method)])),
    Stream: calls.conversation(() => streamed(simple)),
    Iterate: calls.conversation(() => {
      const iterate = startIteration(databases);
      return (request: never) => replyOf(iterate, request);
    }),
    Replicate: calls.feed(async (request: ReplicateRequest, send, signal) => {
      if (followers >= limits.followers) throw overLimit(limits.followers, 'Replicate calls');
      followers++;
      await replicate(databases, settings.serverId, request, send, signal).finally(() => followers--);
    }),
  };

  return {
    methods,
    follower,
    async close() {
      calls.interrupt();
      await calls.ended();
      await Promise.all([follower.close(), searches.close()]);
    },
  };
}
