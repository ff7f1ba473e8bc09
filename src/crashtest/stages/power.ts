import { countOperations, cutPower } from '../power-cuts';
import type { Fault } from '../simulated-disk';
import type { Stage } from '../stage';

const OTHER_FAULTS: Fault[] = ['EIO', 'ENOSPC', 'kill'];
/** Every operation of recovery is cut too, after one in so many of the cuts. */
const RECOVERY_SHARE = 16;

export const powerCuts: Stage = {
  name: 'power',
  isWanted: ({ powerCuts = 0 }) => powerCuts > 0,
  async run({ settings: { seed, powerCuts: wanted = 0 }, progress }) {
    const figures = { cuts: 0, afterFaults: 0 };
    for (let story = seed; figures.cuts < wanted; story++) {
      const operations = await countOperations(story);
      // A short run spreads its cuts over the whole story.
      const stride = Math.ceil((2 * operations) / wanted);
      for (
        let operation = story % stride, i = 0;
        operation < operations && figures.cuts < wanted;
        operation += stride, i++
      ) {
        for (const fault of ['power', OTHER_FAULTS[i % OTHER_FAULTS.length]] as const) {
          try {
            figures.cuts += await cutPower(
              story,
              fault,
              operation,
              () => fault === 'power' && i % RECOVERY_SHARE === 8,
            );
          } catch (error) {
            const failure = `Story ${story}, ${fault} at file operation ${operation}: ${(error as Error).message}`;
            return { figures, summary: [], failures: [failure] };
          }
        }
        figures.afterFaults++;
        progress(`${figures.cuts} of ${wanted} power cuts`);
        await new Promise(setImmediate);
      }
    }
    const summary = `Cut the power of a simulated disk ${figures.cuts} times, ${figures.afterFaults} of them after a failed operation.`;
    return { figures, summary: [summary], failures: [] };
  },
};
