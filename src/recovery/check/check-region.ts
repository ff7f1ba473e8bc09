import { oldestOpenView } from '../../region/pins';
import type { Region } from '../../region/region';
import { CATALOG } from '../../table/catalog';
import { Table } from '../../table/versions';
import { Chains } from './chains';
import { checkCommitVersion, checkDimensions } from './header';
import { surveyChunks, takeCensus } from './heap';
import { type CheckResult, Problems } from './problems';
import { checkSlots } from './slots';
import { TableCheck } from './table';

/**
 * Checks a region that nobody is changing. It writes nothing and recovers nobody, so what a dead
 * participant left unfinished is reported. It ends, without throwing, whatever the region holds.
 */
export function checkRegion(region: Region, oldestView?: number): CheckResult {
  const problems = new Problems();
  if (!checkDimensions(region, problems)) return problems.result();
  checkCommitVersion(region, problems);
  const survey = surveyChunks(region, problems);
  const chains = new Chains(survey, checkSlots(region, survey), oldestView ?? oldestOpenView(region));
  // The catalogue comes first: it leads to the roots in use. Garbage and log buffers have given the others.
  new TableCheck(survey, chains, CATALOG).run();
  for (const root of survey.roots) {
    if (survey.expect(root, undefined, Table.Options, 'A list of table roots'))
      new TableCheck(survey, chains, root).run();
  }
  chains.finish();
  takeCensus(region, survey);
  return problems.result();
}
