import fc from 'fast-check';
import { test } from 'vitest';
import { open } from '../../src';
import { inTransactions, operations } from './model/commands';
import { PROFILES } from './model/profiles';
import { recordOperations } from './model/record-commands';
import { checkModel } from './model/world';

test.each(PROFILES)('record operations and cursors agree with the model: $name', async (profile) => {
  const records = recordOperations(profile);
  const commands = inTransactions(profile, fc.oneof(records, records, operations(profile)));
  await checkModel(profile, commands, () => open(new SharedArrayBuffer(32 << 20)), 10);
});
