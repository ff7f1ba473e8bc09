import type { Scenario } from '../scenario';
import { coldStart } from './cold-start';
import { httpPublish, httpSubscribers } from './http';
import { idleCpu } from './idle-cpu';
import { largeSharded } from './large-sharded';
import { memory } from './memory';
import { openTime } from './open-time';
import { queueScenario } from './queue';
import { rpcGet } from './rpc';
import { serialPart } from './serial-part';
import { wakeUp } from './wake-up';

export const SCENARIOS: Scenario[] = [
  serialPart,
  memory,
  openTime,
  idleCpu,
  coldStart,
  wakeUp,
  largeSharded,
  queueScenario([]),
  httpPublish,
  httpSubscribers,
  rpcGet,
];
