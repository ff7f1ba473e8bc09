import { mkdirSync, rmSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import type { Recovery } from '../../index';
import type { Member } from '../crew';
import { Dice } from '../dice';
import { type Stage, type StageContext, type StageResult, siteIn } from '../stage';
import { describeTimings, timingsOf } from '../timings';
import type { Site } from '../worker-loop';

const VICTIMS_IN_A_ROUND = 20;
const VICTIMS_AT_WORK = 3;
/** Milliseconds. */
const LONGEST_LIFE = 24;
const LONGEST_PAUSE = 30;
const SURVIVOR_BREAKS = 8;

/**
 * Kills in rounds. A round's victims are started beforehand and work a few at a time, beside one worker that
 * has to outlive them. Then an inspector opens the store, with nobody else attached, and verifies it.
 */
class KillRounds {
  private readonly context: StageContext;
  private readonly site: Site;
  private readonly dice: Dice;
  private readonly recoveries: Recovery[] = [];
  private readonly counts = {
    kills: 0,
    processes: 0,
    threads: 0,
    allAtOnce: 0,
    pauses: 0,
    rounds: 0,
    acknowledged: 0,
    inDoubt: 0,
  };
  private workers = 0;
  private survivor: Member | undefined;

  constructor(context: StageContext) {
    this.context = context;
    this.site = siteIn(context.folder, context.settings);
    this.dice = new Dice(context.settings.seed);
  }

  async run(): Promise<StageResult> {
    const { context, site, counts } = this;
    const inspector = await context.crew.start('process');
    let [victims] = await Promise.all([this.startVictims(), inspector.call('prepare', site)]);
    while (victims.length > 0) {
      await this.round(victims);
      const [inspection, next] = await Promise.all([inspector.call('inspect', site), this.startVictims()]);
      counts.acknowledged += inspection.acknowledged;
      counts.inDoubt += inspection.inDoubt;
      this.recoveries.push(...inspection.recoveries);
      if (inspection.failures.length > 0) return this.result(inspection.failures);
      rmSync(site.ledgers, { recursive: true });
      mkdirSync(site.ledgers);
      victims = next;
    }
    return this.result([]);
  }

  private async startVictims(): Promise<Member[]> {
    const { crew, settings } = this.context;
    const length = Math.min(VICTIMS_IN_A_ROUND, settings.kills - this.counts.kills);
    const victims = Array.from({ length }, (_, index) => crew.start(index % 2 === 0 ? 'process' : 'thread'));
    return Promise.all(victims);
  }

  private async round(victims: Member[]): Promise<void> {
    const { dice, site, counts } = this;
    const survivor = this.survivor ?? (await this.context.crew.start('process'));
    // The survivor then dies too, in the place of a victim.
    const endsAtOnce = counts.rounds++ % 3 === 1 && victims.length > VICTIMS_AT_WORK;
    if (endsAtOnce) await victims.pop()?.kill();
    const last = endsAtOnce ? victims.splice(-VICTIMS_AT_WORK) : [];
    await survivor.call('work', site, ++this.workers, SURVIVOR_BREAKS);
    // Dealt out beforehand, so that the seed and not the timing decides each victim's fate.
    const lives = victims.map((victim) => this.lifeOf(victim));
    const lane = async (): Promise<void> => {
      for (let life = lives.shift(); life; life = lives.shift()) await life();
    };
    await Promise.all(Array.from({ length: VICTIMS_AT_WORK }, lane));
    this.survivor = endsAtOnce ? undefined : survivor;
    if (!endsAtOnce) return survivor.call('rest');
    await Promise.all(last.map((victim) => victim.call('work', site, ++this.workers)));
    await delay(dice.below(LONGEST_LIFE));
    await Promise.all([survivor, ...last].map((member) => this.kill(member)));
    counts.allAtOnce++;
  }

  private lifeOf(victim: Member): () => Promise<void> {
    const { dice, site } = this;
    const worker = ++this.workers;
    const diesOpening = dice.oneIn(12);
    const span = dice.below(LONGEST_LIFE);
    const pause = victim.kind === 'process' && dice.oneIn(4) ? 1 + dice.below(LONGEST_PAUSE) : 0;
    const resumes = dice.oneIn(2);
    return async () => {
      if (diesOpening) victim.begin('work', site, worker);
      else await victim.call('work', site, worker);
      await delay(span);
      if (pause > 0) {
        this.counts.pauses++;
        victim.signal('SIGSTOP');
        await delay(pause);
        if (resumes) {
          victim.signal('SIGCONT');
          await delay(span);
        }
      }
      await this.kill(victim);
    };
  }

  private async kill(victim: Member): Promise<void> {
    const { counts, context } = this;
    await victim.kill();
    counts[victim.kind === 'process' ? 'processes' : 'threads']++;
    context.progress(
      `${++counts.kills} of ${context.settings.kills} kills, ${counts.acknowledged} operations verified`,
    );
  }

  private result(failures: string[]): StageResult {
    const { counts, recoveries } = this;
    const phases: Record<string, number> = {};
    for (const { phase } of recoveries) phases[phase] = (phases[phase] ?? 0) + 1;
    // The victim had no slot yet, or its rescuer was killed before it could tell.
    phases.unreported = Math.max(0, counts.kills - recoveries.length);
    const recovery = timingsOf(recoveries.map(({ milliseconds }) => milliseconds));
    const byPhase = Object.entries(phases).sort(([, a], [, b]) => b - a);
    const summary = [
      `Killed: ${counts.kills} (${counts.processes} processes, ${counts.threads} threads) in ${counts.rounds} rounds. ` +
        `All at once: ${counts.allAtOnce}. Paused: ${counts.pauses}.`,
      `Operations: ${counts.acknowledged} acknowledged, ${counts.inDoubt} cut short.`,
      `Kills by phase: ${byPhase.map(([phase, count]) => `${phase} ${count}`).join(', ')}.`,
      `Recovery: ${describeTimings(recovery)}.`,
    ];
    return { figures: { ...counts, phases, recovery }, summary, failures };
  }
}

export const kills: Stage = {
  name: 'kills',
  isWanted: (settings) => settings.kills > 0,
  run: (context) => new KillRounds(context).run(),
};
