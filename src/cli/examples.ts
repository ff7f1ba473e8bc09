import type { Command } from 'commander';

const EXAMPLES: Record<string, string[]> = {
  stat: ['stat ./data', 'stat ./data --json'],
  get: [
    'get ./data users ann',
    `get ./data events '["ann", 7]' --key-type json`,
    'get ./data files logo > logo.png',
  ],
  set: [
    'set ./data users ann Annette --create',
    `set ./data users bo '{"age": 41}' --value-type json`,
    'set ./data files logo - --value-type bytes < logo.png',
  ],
  delete: ['delete ./data users ann', 'delete ./data blocks 00ff --key-type hex'],
  scan: ['scan ./data users --prefix a --limit 20', 'scan ./data events --gte 100 --key-type json --json'],
  watch: ['watch ./data users', 'watch ./data --from 2026-01-31T12:00:00Z --json'],
  import: [
    'import ./data users users.jsonl --create',
    'import ./data users people.csv --key-column id --encoding windows-1252',
    'import ./data cache - --format tkrzw-flat --replace --max-size 8G < cache.flat',
  ],
  export: ['export ./data users users.csv --key-column id', 'export ./data users - | gzip > users.jsonl.gz'],
  serve: [
    'serve ./data --http --create',
    'serve ./data --http 0.0.0.0:4401 --http-token-file token',
    'serve ./data --rpc unix:kv.sock --rpc-table users',
  ],
  replicate: ['replicate ./data --stream app --server nats://127.0.0.1:4222'],
  follow: ['follow ./copy --stream app --server nats://127.0.0.1:4222'],
  promote: ['promote ./copy --stream app --server nats://127.0.0.1:4222', 'promote ./copy --detach'],
  check: ['check ./data'],
  checkpoint: ['checkpoint ./data'],
  compact: ['compact ./data'],
  backup: ['backup ./data ./backups/monday'],
  restore: ['restore ./backups/monday ./restored', 'restore ./data ./earlier --to-time 2026-01-31T12:00:00Z'],
  reshard: ['reshard ./data --shards 8'],
  crashtest: ['crashtest --kills 50 --seed 7'],
};

const ENVIRONMENT = `
Environment:
  TANDEM_KEY               an encrypted store's key, as 64 hexadecimal digits
  TANDEM_PASSPHRASE        or its passphrase
  TANDEM_REGION_DIRECTORY  where the store's region is kept, if not in its directory`;

function listed(examples: string[]): string {
  return `\nExamples:\n${examples.map((example) => `  tandem ${example}`).join('\n')}`;
}

/** Call it after the commands are added. */
export function addExamples(program: Command): void {
  program.addHelpText(
    'after',
    `${listed([EXAMPLES.set[0], EXAMPLES.scan[0], 'help import'])}\n${ENVIRONMENT}`,
  );
  for (const command of program.commands) {
    const examples = EXAMPLES[command.name()];
    if (examples !== undefined) command.addHelpText('after', listed(examples));
  }
}
