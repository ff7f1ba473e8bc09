/** 64 KiB as arguments: what the engine's calls need, with the 40 KiB that V8 wants for compiling one. */
let padding: undefined[] | undefined;

function ignore(): void {}

/**
 * Throws the stack's own `RangeError` now, if it might come later. It takes microseconds, and is for steps
 * that cannot be undone half-way: taking a slot, closing, and starting an async transaction.
 */
export function requireHeadroom(): void {
  padding ??= new Array(8192).fill(undefined);
  Reflect.apply(ignore, undefined, padding);
}
