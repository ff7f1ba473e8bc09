import { Kind, kindOf } from '../../region/blocks';
import { HEADER, Header } from '../../region/layout';
import type { Ref } from '../../region/memory';
import { CATALOG } from '../../table/catalog';
import { KeyBlock } from '../../table/keys';
import { isLive, ownerOf, stampOf, Table, Tombstone, Version } from '../../table/versions';
import type { LoggedWrite } from './slots';
import { Found, type Survey } from './survey';

const HOLDER = 'A version chain';

/** Checks version chains: first the claims, then the current version, then what old views still see. */
export class Chains {
  private readonly survey: Survey;
  private readonly writes: Map<Ref, LoggedWrite>;
  private readonly oldestView: number;
  private readonly latest: number;

  constructor(survey: Survey, writes: Map<Ref, LoggedWrite>, oldestView: number) {
    this.survey = survey;
    this.writes = writes;
    this.oldestView = oldestView;
    this.latest = survey.memory.getNumber(HEADER, Header.Latest);
  }

  /** Returns whether the key has a committed value. */
  check(table: Ref, descriptor: Ref): boolean {
    const { memory, problems } = this.survey;
    let version = memory.get(descriptor, KeyBlock.Head);
    if (version === 0 && memory.get(table, Table.Demolished) === 0)
      problems.add('version', `Key ${descriptor} has no version.`);
    let owner: number | undefined;
    for (; version !== 0; version = memory.get(version, Version.Older)) {
      if (!this.visit(table, descriptor, version)) return false;
      const stamp = stampOf(memory, version);
      if (!(stamp < 0)) break;
      owner ??= ownerOf(stamp);
      const write = this.writes.get(version);
      if (
        ownerOf(stamp) !== owner ||
        write?.owner !== owner ||
        write.descriptor !== descriptor ||
        write.table !== table
      ) {
        problems.add(
          'uncommitted',
          `Version ${version} of key ${descriptor} is uncommitted, but not in its owner's log buffer.`,
        );
      }
      if (!isLive(memory, version)) this.checkStanding(table, descriptor, version);
      this.writes.delete(version);
    }
    if (version === 0) return false;
    this.checkCurrent(table, descriptor, version);
    this.checkHistory(table, descriptor, version);
    return isLive(memory, version);
  }

  /** After all tables. */
  finish(): void {
    for (const [version, { descriptor }] of this.writes) {
      this.survey.problems.add(
        'uncommitted',
        `Version ${version} is in a log buffer, but is no claim on key ${descriptor}.`,
      );
    }
  }

  private visit(table: Ref, descriptor: Ref, version: Ref): boolean {
    const { survey } = this;
    const { memory, problems } = survey;
    if (!survey.expect(version, undefined, Version.Table + 1, HOLDER)) return false;
    const length = memory.get(version, Version.Length);
    const isRoot = table === CATALOG && length >= 0;
    const words = (isRoot ? Table.Options : Version.Value) + Math.max(0, length) / 4;
    if (!survey.expect(version, isRoot ? Kind.Table : Kind.Version, words, HOLDER)) return false;
    if (survey.isOnChain(version))
      return problems.add('version', `Version ${version} is met twice on version chains.`);
    survey.markOnChain(version);
    if (isRoot && memory.get(version, Table.Name) !== descriptor) {
      problems.add('reference', `Table root ${version} does not point back at its name.`);
    }
    return true;
  }

  private checkCurrent(table: Ref, descriptor: Ref, version: Ref): void {
    const { survey } = this;
    const { memory, problems } = survey;
    const stamp = stampOf(memory, version);
    if (!Number.isInteger(stamp) || stamp > this.latest) {
      problems.add(
        'version',
        `Version ${version} is stamped ${stamp}, but the latest commit is ${this.latest}.`,
      );
    }
    if (isLive(memory, version)) {
      if (stamp === 0) problems.add('version', `Version ${version} has a value, but no stamp.`);
      survey.take(version, Found.Table, kindOf(memory, version), 0, HOLDER);
      return;
    }
    this.checkStanding(table, descriptor, version);
    if (survey.placeOf(version) !== Found.Garbage)
      problems.add('tombstone', `Tombstone ${version} is on no garbage list.`);
  }

  private checkStanding(table: Ref, descriptor: Ref, tombstone: Ref): void {
    const { memory, problems } = this.survey;
    if (memory.get(tombstone, Version.Length) !== Tombstone.Standing) {
      problems.add(
        'tombstone',
        `Tombstone ${tombstone} is the newest version of its key, but is not standing.`,
      );
    }
    if (
      memory.get(tombstone, Version.Descriptor) !== descriptor ||
      memory.get(tombstone, Version.Table) !== table
    ) {
      problems.add('tombstone', `Tombstone ${tombstone} does not point back at its key and table.`);
    }
  }

  /** Below a version that every view sees, `Older` dangles, so the walk stops there. */
  private checkHistory(table: Ref, descriptor: Ref, current: Ref): void {
    const { survey } = this;
    const { memory, problems } = survey;
    for (let newer = current; stampOf(memory, newer) > this.oldestView; ) {
      const older = memory.get(newer, Version.Older);
      if (older === 0 || !this.visit(table, descriptor, older)) return;
      const stamp = stampOf(memory, older);
      if (!(stamp >= 0 && stamp <= stampOf(memory, newer))) {
        problems.add(
          'version',
          `The chain of key ${descriptor} does not descend: ${stamp} follows ${stampOf(memory, newer)}.`,
        );
      }
      if (survey.placeOf(older) !== Found.Garbage)
        problems.add('version', `Version ${older} is superseded, but on no garbage list.`);
      if (memory.get(older, Version.Length) === Tombstone.Standing) {
        problems.add('tombstone', `Tombstone ${older} is superseded, but still standing.`);
      }
      newer = older;
    }
  }
}
