// Moves records from the ring to the segments, under the writer latch. The new end is published before ring
// space or a spill is given up, so after a death the next holder goes on from the last published end.

import { hasCode } from '../errors';
import type { FileSystem } from '../os/file-system';
import { HEADER, Header, Latch } from '../region/layout';
import type { Participant } from '../region/participant';
import type { Region } from '../region/region';
import { cursorAfter, LogAppender } from './log-appender';
import type { LogEnd, LogState } from './log-state';
import { underLatch } from './long-latch';
import type { StoreFiles } from './manifest';
import { Ring } from './ring';

export interface LogHost {
  readonly region: Region;
  readonly store: StoreFiles;
  readonly spillFiles: FileSystem;
  readonly segmentBytes?: number;
  readonly isJanitor?: boolean;
  /** This thread's slot, which changes if it had to be given up. */
  participant(): Participant;
}

/** Small enough that a committer who waits for room soon gets some. */
const PIECE_BYTES = 256 << 10;
/** What a segment that ends early adds to the log's size, so that a checkpoint comes before there are too many. */
const SHORT_SEGMENT_BYTES = 16 << 10;

export class RingDrain {
  private readonly ring: Ring;
  private readonly appender: LogAppender;

  constructor(
    private readonly host: LogHost,
    private readonly state: LogState,
  ) {
    this.ring = new Ring(host.region.memory);
    this.appender = new LogAppender(host.store, host);
  }

  /** The share of the ring that waits to be written. */
  get backlog(): number {
    return (this.ring.head - this.ring.tail) / this.ring.bytes;
  }

  /** Writes all that is committed. Without a timeout, it returns undefined rather than wait for the latch. */
  drain(timeout?: number): LogEnd | undefined {
    return underLatch(this.host.participant(), Latch.LogWriter, timeout, () => this.writeAll());
  }

  /** As `drain`, but whatever is written afterwards goes to a new segment. */
  drainAndRotate(timeout?: number): LogEnd | undefined {
    return underLatch(this.host.participant(), Latch.LogWriter, timeout, () => {
      const end = this.writeAll();
      return end.offset === 0 ? end : this.endSegment({ ...end, bytes: end.bytes + SHORT_SEGMENT_BYTES });
    });
  }

  /** Frees some of the ring, or sees another do it. */
  makeRoom(timeout: number): void {
    const { tail } = this.ring;
    underLatch(this.host.participant(), Latch.LogWriter, timeout, () => {
      if (this.ring.tail === tail) this.writePiece(this.state.end, this.host.region.published());
    });
  }

  /** Starts a new segment, so that a checkpoint from here makes all earlier ones obsolete. */
  rotate(timeout: number): LogEnd {
    return underLatch(this.host.participant(), Latch.LogWriter, timeout, () =>
      this.endSegment(this.state.end),
    ) as LogEnd;
  }

  /** Lets go of the open segment, whose space could else not be freed. */
  rest(): void {
    this.appender.close();
  }

  private endSegment(written: LogEnd): LogEnd {
    const end = { ...written, ...cursorAfter(written.version) };
    this.state.publish(end);
    this.appender.close();
    return end;
  }

  private writeAll(): LogEnd {
    const published = this.host.region.published();
    let { end } = this.state;
    do end = this.writePiece(end, published);
    while (end.version < published);
    return end;
  }

  private writePiece(from: LogEnd, published: number): LogEnd {
    const { ring, state, host } = this;
    const { memory } = host.region;
    let { position } = from;
    for (let left = published - from.version; left > 0 && position - from.position < PIECE_BYTES; left--) {
      position += memory.get(ring.start, ring.fieldAt(position));
    }
    if (position === from.position) {
      // The last holder may have died before it moved the tail.
      memory.setNumber(HEADER, Header.RingTail, position);
      return from;
    }
    try {
      const { cursor, bytes, spills } = this.appender.append(
        from,
        ring.read(from.position, position),
        state.synced,
      );
      const end = { ...cursor, position, bytes: from.bytes + bytes };
      state.publish(end);
      memory.setNumber(HEADER, Header.RingTail, position);
      for (const name of spills) host.spillFiles.remove(name);
      return end;
    } catch (error) {
      if (hasCode(error, 'IO') || hasCode(error, 'CORRUPT')) state.failing = true;
      throw error;
    }
  }
}
