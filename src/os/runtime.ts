const { bun, deno, electron, node } = process.versions;

/**
 * Whether this is an x64 runtime on which the two shortcuts that rely on V8's workings are tested: `Memory.load`, and
 * native/uncounted_buffer.c. Add a version here only with its test.
 */
export const IS_KNOWN_V8: boolean =
  process.arch === 'x64' && !bun && !deno && !electron && /^(20|22|24)\./.test(node);
