/** What a `Roster` holds. `place` is the roster's, and -1 while the member is on none. */
export interface Member {
  place: number;
}

/** A set for members that come and go quickly, for which a `Set` would keep making new tables in the old generation. */
export class Roster<T extends Member> {
  private readonly members: (T | undefined)[] = [];
  size = 0;

  add(member: T): void {
    this.members[this.size] = member;
    member.place = this.size++;
  }

  /** Returns whether it was there. */
  delete(member: T): boolean {
    const { members } = this;
    if (member.place < 0) return false;
    const last = members[--this.size] as T;
    members[member.place] = last;
    last.place = member.place;
    members[this.size] = undefined;
    member.place = -1;
    return true;
  }

  list(): T[] {
    return this.members.slice(0, this.size) as T[];
  }
}
