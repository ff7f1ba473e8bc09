import fc from 'fast-check';
import { test } from 'vitest';
import { open } from '../../src';
import { inTransactions, operations } from './model/commands';
import { PROFILES } from './model/profiles';
import { exclusively, recordOperations, sharedSnapshot } from './model/record-commands';
import { checkModel } from './model/world';

test.each(PROFILES)('record operations and cursors agree with the model: $name', async (profile) => {
  const records = recordOperations(profile);
  const commands = fc.oneof(
    { arbitrary: inTransactions(profile, fc.oneof(records, records, operations(profile))), weight: 12 },
    sharedSnapshot,
    exclusively(records),
  );
  await checkModel(profile, commands, () => open(new SharedArrayBuffer(32 << 20)), 10);
});
