import { setTimeout as delay } from 'node:timers/promises';
import { Dice } from '../dice';
import { type Stage, siteIn } from '../stage';
import { sharedClock } from '../tasks';
import { describeTimings, timingsOf } from '../timings';

/** Times from just before a key's holder is killed until a writer that was waiting for it has committed. */
export const handover: Stage = {
  name: 'handover',
  isWanted: (settings) => Boolean(settings.handovers),

  async run({ settings, folder, crew, progress }) {
    const site = siteIn(folder, settings);
    const dice = new Dice(settings.seed);
    const waiter = await crew.start('process');
    await waiter.call('takeKey', site);
    const waits = { process: [] as number[], thread: [] as number[] };
    for (let done = 0; done < (settings.handovers ?? 0); done++) {
      progress(`${done} of ${settings.handovers} handovers`);
      const holder = await crew.start(done % 2 === 0 ? 'process' : 'thread');
      await holder.call('holdKey', site);
      const killHolder = async (): Promise<number> => {
        await holder.call('awaitWaiter', site);
        // So that the kill falls anywhere between two of the waiter's probes.
        await delay(5 + dice.below(20));
        const now = sharedClock();
        await holder.kill();
        return now;
      };
      const [takenAt, killedAt] = await Promise.all([waiter.call('takeKey', site), killHolder()]);
      if (takenAt < killedAt) throw new Error(`A writer took a key from a living ${holder.kind}.`);
      waits[holder.kind].push(takenAt - killedAt);
    }
    const figures = { process: timingsOf(waits.process), thread: timingsOf(waits.thread) };
    const summary = Object.entries(figures).map(
      ([kind, timings]) => `A waiting writer gets a dead ${kind}'s key: ${describeTimings(timings)}.`,
    );
    return { figures, summary, failures: [] };
  },
};
