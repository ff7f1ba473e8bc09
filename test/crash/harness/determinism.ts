/** A generator of numbers in [0, 1), whose whole state is `cell[0]`, so that threads can share it. */
export function randomFrom(cell: Int32Array): () => number {
  return () => {
    cell[0] += 0x9e3779b9;
    let bits = Math.imul(cell[0] ^ (cell[0] >>> 16), 0x21f0aaad);
    bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97);
    return ((bits ^ (bits >>> 15)) >>> 0) / 2 ** 32;
  };
}

export function seededRandom(seed: number): () => number {
  return randomFrom(Int32Array.of(Math.imul(seed, 0x85ebca6b)));
}

const EPOCH = 1_700_000_000_000;

/** Takes real time away from this thread. Only for programs that run nothing but a harness. */
export function useVirtualTime(now: () => number): void {
  performance.now = now;
  Date.now = () => EPOCH + Math.floor(now());
  // Recovery events would pile up, each holding its participant, since the harnesses never return to the loop.
  globalThis.queueMicrotask = () => {};
}
