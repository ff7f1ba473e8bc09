import { parentPort, workerData } from 'node:worker_threads';
import { open } from '../../src/index';
import { HEADER, Header } from '../../src/region/layout';

const [role, location, argument] = workerData ?? process.argv.slice(2);
const store = open(location);
const say = (message: unknown) => (parentPort ? parentPort.postMessage(message) : process.send?.(message));
const jobs = () => store.queue<number>('jobs');

const roles: Record<string, () => unknown> = {
  async 'print one'() {
    const popped = jobs().popAsync();
    console.log('waiting');
    console.log(await popped);
  },
  'hold a job'() {
    say(jobs().lease(600_000)?.value);
    setInterval(() => {}, 1000);
  },
  count() {
    const counter = store.table('counter');
    const first = store.stats().commits + 1;
    for (let i = 0; i < Number(argument); i++) counter.set('version', `${first + i}`.padEnd(200));
  },
  'die in a commit'() {
    const queue = jobs();
    const { memory } = store.handle.session.region;
    const method = argument === 'published' ? 'store' : 'add';
    const write = memory[method].bind(memory);
    memory[method] = (ref, field, value): number => {
      const result = write(ref, field, value);
      if (ref === HEADER && field === (argument === 'published' ? Header.Published : Header.Bell))
        process.kill(process.pid, 'SIGKILL');
      return result as number;
    };
    queue.push(7);
  },
  async echo() {
    const replies = store.queue('replies');
    for (;;) replies.push(await jobs().popAsync());
  },
  async work() {
    const results = store.table<number, number>('results');
    for (let done = 0; ; done++) {
      const job = await jobs().leaseAsync(600_000, { timeout: 100 });
      if (job === undefined || done === Number(argument)) say('kill me');
      if (job === undefined) continue;
      store.transaction(() => {
        results.set(job.value, (results.get(job.value) ?? 0) + 1);
        job.ack();
      });
    }
  },
};
void roles[role]();
