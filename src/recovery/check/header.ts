import { HEADER, Header, LAYOUT_VERSION, MAGIC, MAX_PARTICIPANTS, Size, slotAt } from '../../region/layout';
import type { Region } from '../../region/region';
import type { Problems } from './problems';

/** How many chunks can be read. Touching a mapping past the end of its file would end the process. */
export function readableChunks({ memory, backing }: Region): number {
  const bytes = Math.min(memory.bytes.length, backing.storedBytes?.() ?? Number.POSITIVE_INFINITY);
  return Math.floor(bytes / Size.ChunkBytes);
}

/** Whether the header's constants are sound enough to find the slots and bitmaps by. */
export function checkDimensions(region: Region, problems: Problems): boolean {
  const { memory, slotCount, firstChunk } = region;
  const field = (index: Header): number => memory.get(HEADER, index);
  const bitmapWords = field(Header.BitmapWords);
  const ring = field(Header.Ring);
  const ringBytes = field(Header.RingBytes);
  const slotsInUse = field(Header.SlotsInUse);
  const soundness = {
    'magic number': field(Header.Magic) === MAGIC,
    'layout version': field(Header.LayoutVersion) === LAYOUT_VERSION,
    'hash seed': field(Header.Seed) === region.seed,
    'slot count': field(Header.SlotCount) === slotCount && slotCount > 0 && slotCount <= MAX_PARTICIPANTS,
    'count of slots in use': slotsInUse >= 0 && slotsInUse <= slotCount,
    'bitmap size': bitmapWords > 0 && ring === slotAt(slotCount) + bitmapWords / 2 + Size.Channels,
    'ring size': ringBytes > 0 && (ringBytes & (ringBytes - 1)) === 0,
    'first chunk':
      field(Header.FirstChunk) === firstChunk &&
      firstChunk === Math.ceil((ring + ringBytes / 16) / Size.ChunkUnits) &&
      firstChunk <= readableChunks(region),
  };
  const damaged = Object.entries(soundness).filter(([, sound]) => !sound);
  for (const [name] of damaged)
    problems.add('header', `The header's ${name} is damaged, so nothing else was checked.`);
  return damaged.length === 0;
}

export function checkCommitVersion(region: Region, problems: Problems): void {
  const { memory } = region;
  const latest = memory.getNumber(HEADER, Header.Latest);
  const low = memory.get(HEADER, Header.Published);
  if (!Number.isSafeInteger(latest) || latest < 0 || (latest | 0) !== low) {
    problems.add(
      'header',
      `The latest commit is ${latest}, but the published version's low bits are ${low}.`,
    );
  }
  const catalogStamp = memory.getNumber(HEADER, Header.CatalogStamp);
  if (!(catalogStamp >= 0 && catalogStamp <= latest)) {
    problems.add(
      'header',
      `The catalogue was changed by commit ${catalogStamp}, but the latest is ${latest}.`,
    );
  }
}
