import { join } from 'node:path';
import type { Engine } from '../../src/bench/engine';
import { belongsTo, type Entry, type Value } from '../../src/bench/records';

export const sqlite: Engine = {
  name: 'sqlite',
  peer: true,
  async connect(directory, { data, durability }) {
    const { default: Database } = await import('better-sqlite3');
    const database = new Database(join(directory, 'data.sqlite'), { timeout: 120_000 });
    // SQLite advises against WITHOUT ROWID for rows that fill much of a page.
    const layout = data.valueBytes > 200 ? '' : 'WITHOUT ROWID';
    database.exec(`
      PRAGMA journal_mode = WAL;
      PRAGMA synchronous = ${durability ? 'FULL' : 'OFF'};
      PRAGMA mmap_size = ${2 ** 34};
      PRAGMA cache_size = -262144;
      CREATE TABLE IF NOT EXISTS records (key TEXT PRIMARY KEY, value) ${layout};
    `);
    const select = database.prepare('SELECT value FROM records WHERE key = ?').pluck();
    const range = database
      .prepare<[string, number], Entry>('SELECT key, value FROM records WHERE key >= ? ORDER BY key LIMIT +?')
      .raw();
    const update = database.prepare('UPDATE records SET value = ? WHERE key = ?');
    const insert = database.prepare('INSERT INTO records VALUES (?, ?)');
    const add = database.prepare('UPDATE records SET value = value + ? WHERE key = ?');

    return {
      inFlight: 1,
      get: (key) => select.get(key),
      scan(from, limit) {
        let found = 0;
        for (const row of range.all(from, limit)) if (belongsTo(row[0], row[1])) found++;
        return found;
      },
      update: (key, value) => update.run(value, key),
      insert: (key, value) => insert.run(key, value),
      exchange: database.transaction((key: string, value: Value) => {
        const old = select.get(key);
        update.run(value, key);
        return old;
      }).immediate,
      transfer: database.transaction((from: string, to: string) => {
        add.run(-1, from);
        add.run(1, to);
      }).immediate,
      load: database.transaction((entries: Entry[]) => {
        for (const entry of entries) insert.run(entry);
      }),
      settle: () => database.pragma('wal_checkpoint(TRUNCATE)'),
      count: () => database.prepare('SELECT count(*) FROM records').pluck().get() as number,
      close: () => database.close(),
    };
  },
};
