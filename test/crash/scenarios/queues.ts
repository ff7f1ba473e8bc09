import type { Job } from '../../../src/api/job';
import type { Scenario, Stage } from '../points/stage';

const LONG = 600_000;

function filled(stage: Stage) {
  const store = stage.open();
  const queue = store.queue('jobs');
  queue.pushMany(['a', 'b']);
  queue.push('c');
  return { store, queue };
}

export const scenarios: Scenario[] = [
  {
    name: 'push to a new queue',
    setUp(stage) {
      const queue = stage.open().queue('jobs');
      return () => queue.pushMany(['a'.repeat(3100), 'b']);
    },
  },
  {
    name: 'pop across the pages of a queue',
    setUp(stage) {
      const { queue } = filled(stage);
      return () => queue.popMany(3);
    },
  },
  {
    name: 'lease from a queue, store the result and acknowledge',
    setUp(stage) {
      const { store, queue } = filled(stage);
      const results = store.table('results');
      return () => {
        const job = queue.lease(LONG) as Job;
        store.transaction(() => {
          results.set('result', job.value);
          job.ack();
        });
      };
    },
  },
  {
    name: 'take from a queue the job of a dead consumer, and release it',
    setUp(stage) {
      const { store, queue } = filled(stage);
      const heir = stage.open().queue('jobs');
      queue.lease(LONG);
      stage.kill(store);
      return () => heir.lease(LONG)?.release();
    },
  },
  {
    name: 'drop a queue',
    setUp(stage) {
      const { store, queue } = filled(stage);
      queue.lease(LONG);
      return () => store.dropQueue('jobs');
    },
  },
];
