import { TandemError } from '../../errors';
import type { AsyncWait } from '../../os/waiting';
import { HEADER, Header } from '../../region/layout';
import { wordIndex } from '../../region/memory';
import { definitionOf, type TableDefinition, TableName } from '../../table/catalog';
import { NO_OWNER } from '../../table/versions';
import { watchForCommit } from '../../transaction/publication';
import type { Handle } from '../handle';
import { storedOptions } from '../table-options';
import { CacheCore } from './cache-core';
import { cacheTableNames } from './expiry-index';
import type { Alarm } from './trimmer';

/** Milliseconds by which the timer is late, so that keys which expire close together go in one commit. */
const SLACK = 50;
/** Milliseconds between looks for what another participant left behind when it closed or died. */
const IDLE_LOOK = 10_000;
/** The same while nothing is committed. The next commit ends that, so this only covers a wake that was missed. */
const DORMANT_LOOK = 3_600_000;

const byHandle = new WeakMap<Handle, Caches>();

export function cachesOf(handle: Handle): Caches {
  let caches = byHandle.get(handle);
  if (caches === undefined) {
    caches = new Caches(handle);
    byHandle.set(handle, caches);
  }
  return caches;
}

/** At `open`: expired keys must go even if nobody asks for their table again. */
export function resumeCaches(handle: Handle): void {
  if (!handle.settings.readOnly && definitionsOf(handle).size > 0) cachesOf(handle).setFor(0);
}

function definitionsOf(handle: Handle): Map<string, TableDefinition> {
  const engine = handle.engine();
  const { pins, region, memory } = engine.participant;
  const definitions = new Map<string, TableDefinition>();
  try {
    const view = pins.hold();
    for (const text of cacheTableNames(engine, view)) {
      const root = new TableName(region, text).find(view, NO_OWNER);
      if (root !== 0) definitions.set(text, definitionOf(memory, root));
    }
    return definitions;
  } finally {
    pins.release();
  }
}

/** One handle's cache tables, and the one timer that tidies them. It stops when the store has none. */
export class Caches implements Alarm {
  private readonly cores = new Map<string, CacheCore>();
  private timer: NodeJS.Timeout | undefined = undefined;
  /** The earliest time that was asked for. */
  private time = Number.POSITIVE_INFINITY;
  private ringsAt = 0;
  /** The last commit before the timer last rang. */
  private lookedAt = -1;
  private dormancy: AsyncWait | undefined = undefined;

  constructor(private readonly handle: Handle) {
    handle.closers.add(() => {
      clearTimeout(this.timer);
      this.dormancy?.cancel();
    });
  }

  /** The same core for every call, since it remembers how far eviction and expiry have come. */
  coreFor(text: string, definition: TableDefinition): CacheCore {
    let core = this.cores.get(text);
    if (core?.name.expected === definition.options) return core;
    const name = new TableName(this.handle.session.region, text);
    name.expected = definition.options;
    core = new CacheCore(this.handle, name, storedOptions(text, definition), this);
    this.cores.set(text, core);
    this.setFor(Date.now() + IDLE_LOOK);
    return core;
  }

  setFor(time: number, slack: number = SLACK): void {
    if (time >= this.time || this.handle.settings.readOnly || this.handle.closed) return;
    const now = Date.now();
    const delay = Math.min(Math.max(0, time - now) + slack, DORMANT_LOOK);
    // An alarm that is about to ring is not put off by further calls.
    if (this.timer !== undefined && now + delay >= this.ringsAt) {
      this.time = time;
      return;
    }
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.ring(), delay).unref();
    this.time = time;
    this.ringsAt = now + delay;
  }

  private ring(): void {
    this.timer = undefined;
    this.time = Number.POSITIVE_INFINITY;
    const published = this.handle.session.region.published();
    const isQuiet = published === this.lookedAt;
    this.lookedAt = published;
    this.orLater(() => {
      // A follower gets the primary's deletes. It keeps looking, since it may be promoted.
      if (this.handle.isFollower()) return this.setFor(Date.now() + 20 * SLACK);
      const definitions = definitionsOf(this.handle);
      for (const text of this.cores.keys()) if (!definitions.has(text)) this.cores.delete(text);
      for (const [text, definition] of definitions) this.orLater(() => this.tidy(text, definition));
      if (definitions.size === 0) return;
      if (isQuiet) this.sleepUntilCommitAfter(published);
      this.setFor(Date.now() + (isQuiet ? DORMANT_LOOK : IDLE_LOOK));
    });
  }

  /** Only a commit can bring an expiry that the timer does not know of. */
  private sleepUntilCommitAfter(version: number): void {
    if (this.dormancy !== undefined) return;
    const { memory, waiting } = this.handle.session.region;
    watchForCommit(memory);
    this.dormancy = waiting.waitAsync(wordIndex(HEADER, Header.Published), version | 0, DORMANT_LOOK, false);
    void this.dormancy.done.then(() => {
      this.dormancy = undefined;
      this.setFor(Date.now() + IDLE_LOOK);
    });
  }

  private tidy(text: string, definition: TableDefinition): void {
    const now = Date.now();
    const { next, progressed } = this.coreFor(text, definition).trimmer.tidy();
    this.setFor(next);
    if (next > now) return;
    // What is left either did not fit the budget, or is held by a writer, who may be dead.
    if (progressed) this.setFor(-1, 0);
    else this.handle.session.recoverAll();
  }

  /** The store may be busy, full or failing. Callers of the store hear of that; a timer has nobody to tell. */
  private orLater(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!(error instanceof TandemError)) throw error;
      this.setFor(Date.now() + 20 * SLACK);
    }
  }
}
