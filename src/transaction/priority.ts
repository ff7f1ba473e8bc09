import { PROBE_INTERVAL } from '../region/latches';
import { HEADER, Header } from '../region/layout';
import { type Memory, wordIndex } from '../region/memory';
import type { Participant } from '../region/participant';

const SLOT_BITS = 10;
let tickets = 0;

/**
 * Keeps a transaction that loses again and again from starving: while it has priority, others put off
 * their first write. The oldest contender wins it. It is only advice, with a lease, so nothing is wrong
 * if its words race, or its holder dies or stops.
 */
export class Priority {
  private readonly participant: Participant;
  private readonly memory: Memory;

  constructor(participant: Participant) {
    this.participant = participant;
    this.memory = participant.memory;
  }

  get isTaken(): boolean {
    return this.memory.get(HEADER, Header.Priority) !== 0;
  }

  newTicket(): number {
    return (++tickets << SLOT_BITS) | (this.participant.index + 1);
  }

  /** Asks for priority for `lease` milliseconds, for a transaction that first ran at `since`. */
  request(ticket: number, since: number, lease: number): void {
    const { memory } = this;
    if (this.outranking(ticket) !== 0 && memory.getNumber(HEADER, Header.PrioritySince) <= since) return;
    memory.setNumber(HEADER, Header.PrioritySince, since);
    memory.setNumber(HEADER, Header.PriorityUntil, Date.now() + lease);
    memory.store(HEADER, Header.Priority, ticket);
  }

  giveUp(ticket: number): void {
    if (!this.memory.swap(HEADER, Header.Priority, ticket, 0)) return;
    this.participant.region.waiting.wake(wordIndex(HEADER, Header.Priority));
  }

  giveUpAll(): void {
    const ticket = this.memory.load(HEADER, Header.Priority);
    if (slotOf(ticket) === this.participant.index) this.giveUp(ticket);
  }

  /** The ticket that goes before this one, or 0. */
  outranking(ticket: number): number {
    const { memory } = this;
    const holder = memory.load(HEADER, Header.Priority);
    if (holder === 0 || holder === ticket) return 0;
    if (Date.now() < memory.getNumber(HEADER, Header.PriorityUntil)) return holder;
    this.giveUp(holder);
    return 0;
  }

  /** Blocks while another thread has priority, for `patience` milliseconds at most. */
  giveWay(ticket: number, patience: number): void {
    const { region, index } = this.participant;
    const deadline = performance.now() + patience;
    for (let holder = this.outranking(ticket); holder !== 0; holder = this.outranking(ticket)) {
      if (slotOf(holder) === index || performance.now() >= deadline) return;
      if (!region.rescue(slotOf(holder)))
        region.waiting.wait(wordIndex(HEADER, Header.Priority), holder, PROBE_INTERVAL);
    }
  }
}

function slotOf(ticket: number): number {
  return (ticket & ((1 << SLOT_BITS) - 1)) - 1;
}
