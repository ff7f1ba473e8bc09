// Levenshtein distance. The well-known packages count UTF-16 units, and so neither code points nor bytes.

import type { Text } from './search';

function codePoints(text: Text): number[] {
  const string = typeof text === 'string' ? text : Buffer.from(text).toString();
  return Array.from(string, (character) => character.codePointAt(0) as number);
}

/** @internal `row` has one more place than `target`. */
export function distance(key: ArrayLike<number>, target: ArrayLike<number>, row: Uint32Array): number {
  for (let j = 0; j < row.length; j++) row[j] = j;
  for (let i = 0; i < key.length; i++) {
    let diagonal = row[0]++;
    for (let j = 1; j < row.length; j++) {
      const substituted = diagonal + (key[i] === target[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = Math.min(substituted, diagonal + 1, row[j - 1] + 1);
    }
  }
  return row[target.length];
}

/** @internal The `count` nearest keys. Ties stay in the order given, and at most twice that many are held. */
export function nearest(keys: Iterable<Text>, target: Text, count: number): Text[] {
  const unitsOf = typeof target === 'string' ? codePoints : (text: Text) => Buffer.from(text);
  const wanted = unitsOf(target);
  const row = new Uint32Array(wanted.length + 1);
  let best: { key: Text; distance: number }[] = [];
  let tooFar = Infinity;
  const prune = (): void => {
    best = best.sort((a, b) => a.distance - b.distance).slice(0, count);
  };
  for (const key of keys) {
    const units = unitsOf(key);
    if (Math.abs(units.length - wanted.length) >= tooFar) continue;
    if (best.push({ key, distance: distance(units, wanted, row) }) < count * 2) continue;
    prune();
    tooFar = best[count - 1].distance;
  }
  prune();
  return best.map(({ key }) => key);
}
