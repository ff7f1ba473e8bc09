import { once } from 'node:events';

/** Control characters, and those that break a line or reverse the direction of text. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Makes stored text safe to show on a terminal, on one line. The escapes are those of JSON. */
export function escapeControls(text: string): string {
  return text.replace(
    UNSAFE,
    (found) => SHORT_ESCAPES[found] ?? `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Prints a line as it is. Pass users' text through `escapeControls` first. */
export function print(line: string): void {
  process.stdout.write(`${line}\n`);
}

/** As `print`, for long listings: it waits for a slow reader, and notices one that has gone. */
export async function printStreaming(line: string): Promise<void> {
  if (!process.stdout.write(`${line}\n`)) await once(process.stdout, 'drain');
}

export function jsonLine(value: unknown): string {
  return escapeControls(JSON.stringify(value));
}

export function printJson(value: unknown): void {
  print(jsonLine(value));
}

/** Prints a command's result: as one line of JSON with `--json`, and else as the lines that `describe` gives. */
export function printResult<Result>(
  options: { json?: boolean },
  result: Result,
  describe: (result: Result) => string[],
): void {
  if (options.json) printJson(result);
  else for (const line of describe(result)) print(escapeControls(line));
}

export function formatBytes(bytes: number): string {
  const power = Math.max(0, Math.min(4, Math.floor(Math.log2(bytes) / 10)));
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${'KMGT'[power - 1]}iB`;
}
