import { Kind } from '../../region/blocks';
import type { Ref } from '../../region/memory';
import { Directory, directoryIndex, homeField, nextField, Place, Segment } from '../../table/hash-index';
import { Table } from '../../table/versions';
import { Found, type Survey } from './survey';

/** One table's hash index: its blocks and counts, and lookups that end however damaged it is. */
export class HashIndexCheck {
  /** Entries in the sound segments. */
  entries = 0;
  private readonly survey: Survey;
  private readonly holder: string;
  /** By directory index; 0 where the segment is unsound. */
  private segments = new Int32Array(1);
  private depth = 0;
  private capacity = 0;

  constructor(survey: Survey, table: Ref, label: string) {
    this.survey = survey;
    this.holder = `The hash index of ${label}`;
    const directory = survey.memory.get(table, Table.Directory);
    if (
      directory !== 0 &&
      survey.take(directory, Found.Table, Kind.Directory, Directory.Segments + 1, this.holder)
    ) {
      this.walk(directory, Math.max(0, survey.memory.get(table, Table.Demolished) - 1));
    }
  }

  leadsTo(hash: number, descriptor: Ref): boolean {
    const { capacity } = this;
    const { memory } = this.survey;
    const segment = this.segments[directoryIndex(hash, this.depth)];
    if (segment === 0) return false;
    for (
      let left = capacity, field = homeField(hash, capacity);
      left > 0;
      left--, field = nextField(field, capacity)
    ) {
      const seen = memory.get(segment, field);
      if (seen === Place.Empty) break;
      if (seen === hash && memory.get(segment, field + 1) === descriptor) return true;
    }
    return false;
  }

  /** The directory entries before `first` were retired by demolition. */
  private walk(directory: Ref, first: number): void {
    const { survey, holder } = this;
    const { memory, problems } = survey;
    const depth = memory.get(directory, Directory.Depth);
    const capacity = memory.get(directory, Directory.Capacity);
    if (depth < 0 || capacity < 1 || Directory.Segments + 2 ** depth > survey.wordsOf(directory)) {
      problems.add('hash', `${holder} has a directory of depth ${depth} and capacity ${capacity}.`);
      return;
    }
    this.depth = depth;
    this.capacity = capacity;
    this.segments = new Int32Array(2 ** depth);
    for (let index = first; index < this.segments.length; index++) {
      const segment = memory.get(directory, Directory.Segments + index);
      if (!survey.take(segment, Found.Table, Kind.Segment, Segment.Entries + capacity * 2, holder)) continue;
      const own = memory.get(segment, Segment.Depth);
      const span = own >= 0 && own <= depth ? 2 ** (depth - own) : 0;
      let run = 0;
      while (
        index + run < this.segments.length &&
        memory.get(directory, Directory.Segments + index + run) === segment
      )
        run++;
      if (run !== span || index % span !== 0) {
        problems.add(
          'hash',
          `${holder} has segment ${segment}, of depth ${own}, in ${run} places from ${index} on.`,
        );
      }
      this.segments.fill(segment, index, index + run);
      this.countEntries(segment);
      index += run - 1;
    }
  }

  private countEntries(segment: Ref): void {
    const { memory, problems } = this.survey;
    let used = 0;
    let live = 0;
    for (let place = 0; place < this.capacity; place++) {
      const hash = memory.get(segment, Segment.Entries + place * 2);
      const hasKey = memory.get(segment, Segment.Entries + place * 2 + 1) !== 0;
      if (hash !== Place.Empty) used++;
      if (hasKey) live++;
      if (hasKey === (hash === Place.Empty || hash === Place.Vacated)) {
        problems.add('hash', `${this.holder} has half an entry in segment ${segment}.`);
      }
    }
    if (used === this.capacity)
      problems.add('hash', `${this.holder} has no empty place in segment ${segment}.`);
    problems.expectCount(
      `The number of used places in segment ${segment}`,
      memory.get(segment, Segment.Used),
      used,
    );
    problems.expectCount(
      `The number of entries in segment ${segment}`,
      memory.get(segment, Segment.Live),
      live,
    );
    this.entries += live;
  }
}
