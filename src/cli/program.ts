import { type Command, CommanderError } from 'commander';
import { TandemError } from '../errors';
import { escapeControls, printJson } from './output';

export enum Exit {
  Success = 0,
  Failure = 1,
  Usage = 2,
}

/** The options that every command has. */
export interface CommonOptions {
  json?: boolean;
}

/** Thrown by an action for arguments that do not go together. */
export class UsageError extends Error {
  readonly code = 'USAGE';
}

/** Adds a command that takes `--json`. `usage` is its name and arguments, such as `check <directory>`. */
export function addCommand(parent: Command, usage: string, description: string): Command {
  return parent.command(usage).description(description).option('--json', 'print JSON');
}

/** Runs the command line. An action fails by throwing, or by setting `process.exitCode`. */
export async function runProgram(program: Command): Promise<void> {
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    // The reader has what it wanted, as with `| head`.
    if (error.code !== 'EPIPE') fail(error, false);
    process.exit();
  });
  process.stderr.on('error', () => {});
  let asJson = false;
  program.hook('preAction', (_, command) => {
    asJson = command.opts().json === true;
  });
  try {
    await program.parseAsync();
  } catch (error) {
    // Commander has printed its own message.
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? Exit.Success : Exit.Usage;
    else fail(error, asJson);
  }
}

function fail(error: unknown, asJson: boolean): void {
  const { code, message = String(error), stack, syscall } = Object(error) as NodeJS.ErrnoException;
  const isExpected = error instanceof TandemError || error instanceof UsageError || syscall !== undefined;
  process.exitCode = error instanceof UsageError ? Exit.Usage : Exit.Failure;
  const lines = (isExpected ? message : (stack ?? message)).split('\n');
  process.stderr.write(`tandem: ${lines.map(escapeControls).join('\n')}\n`);
  if (asJson) printJson({ error: { code, message } });
}
