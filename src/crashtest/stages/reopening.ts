import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { type Stage, type StageContext, siteIn } from '../stage';
import { describeTimings, type Timings, timingsOf } from '../timings';

const SAMPLES = 5;
const KEYS_IN_A_CALL = 100_000;

async function measure({ settings, folder, crew, progress }: StageContext, keys: number): Promise<Timings> {
  const site = siteIn(join(folder, String(keys)), settings);
  let opener = await crew.start('process');
  await opener.call('prepare', site);
  for (let from = 0; from < keys; from += KEYS_IN_A_CALL) {
    progress(`Filling a store: ${from} of ${keys} keys`);
    await opener.call('fill', site, from, Math.min(keys, from + KEYS_IN_A_CALL));
  }
  const times: number[] = [];
  for (let worker = 0; times.length < SAMPLES; ) {
    progress(`Opening ${keys} keys: ${times.length} of ${SAMPLES}`);
    const [next, ...writers] = await Promise.all([0, 1, 2].map(() => crew.start('process')));
    await Promise.all(writers.map((writer) => writer.call('work', site, ++worker)));
    await delay(50);
    await Promise.all([opener, ...writers].map((member) => member.kill()));
    opener = next;
    times.push(await opener.call('timeOpening', site, keys));
  }
  await opener.kill();
  return timingsOf(times);
}

/** Times how long a new process takes to open a store and read from it, after all its users were killed at work. */
export const reopening: Stage = {
  name: 'reopening',
  isWanted: (settings) => settings.reopen !== undefined,

  async run(context) {
    const stores: (Timings & { keys: number })[] = [];
    for (const keys of new Set(context.settings.reopen))
      stores.push({ keys, ...(await measure(context, keys)) });
    const summary = stores.map(
      (store) => `Opening ${store.keys} keys after all were killed: ${describeTimings(store)}.`,
    );
    return { figures: { stores }, summary, failures: [] };
  },
};
