// Threads and processes transfer between two accounts, after one of each was killed in mid-transaction.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { writeSync } = require('node:fs');
const { parentPort, Worker, workerData } = require('node:worker_threads');
const { open } = require('tandem-kv');

const TRANSFERS = 200;
const [directory, role = 'lead'] = workerData ?? process.argv.slice(2);
const store = open(directory, { timeout: 60_000 });
const accounts = store.table('accounts');

const startThread = (role) => new Worker(__filename, { workerData: [directory, role] });
const startProcess = (role) =>
  spawn(process.execPath, [__filename, directory, role], { stdio: ['ignore', 'pipe', 'inherit'] });

function transfer() {
  for (let i = 0; i < TRANSFERS; i++) {
    store.transaction(() => {
      accounts.set('from', accounts.get('from') - 1);
      accounts.set('to', accounts.get('to') + 1);
    });
  }
  store.close();
}

function hang() {
  store.transaction(() => {
    accounts.set('from', -1e9);
    accounts.set('uncommitted', 1);
    if (parentPort) parentPort.postMessage('holding');
    else writeSync(1, 'holding');
    for (;;) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
  });
}

async function lead() {
  accounts.set('from', 1000);
  accounts.set('to', 0);

  const thread = startThread('hang');
  await once(thread, 'message');
  await thread.terminate();
  const child = startProcess('hang');
  await once(child.stdout, 'data');
  child.kill('SIGKILL');

  const workers = [startThread, startThread, startProcess, startProcess].map((start) => start('transfer'));
  const exitCodes = await Promise.all(workers.map(async (worker) => (await once(worker, 'exit'))[0]));
  const sameInstance = (await import('tandem-kv')).open === open;
  console.log(JSON.stringify({ accounts: [...accounts], exitCodes, sameInstance }));
  store.close();
}

({ lead, hang, transfer })[role]();
