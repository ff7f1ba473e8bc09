import { FIRST_ABSENT_ID, keyOf, scramble } from './records';
import { Operation, type Workload } from './workloads';

const SCAN_LENGTH = 100;
const ZIPF_THETA = 0.99;
/** Scans start in the first seven eighths of the keys, so that each finds all it asks for. */
const LAST_SCAN_START = 0xe0000000;

/** Ranks from 0, by the method of Gray et al. that YCSB uses. Keys scatter the popular ones. */
function zipfian(count: number, random: () => number): () => number {
  let zeta = 0;
  for (let rank = 1; rank <= count; rank++) zeta += rank ** -ZIPF_THETA;
  const firstTwo = 1 + 2 ** -ZIPF_THETA;
  const eta = (1 - (2 / count) ** (1 - ZIPF_THETA)) / (1 - firstTwo / zeta);
  return () => {
    const draw = random();
    if (draw * zeta < firstTwo) return draw * zeta < 1 ? 0 : 1;
    return Math.floor(count * (eta * draw - eta + 1) ** (1 / (1 - ZIPF_THETA)));
  };
}

function pickOperation(mix: Workload['mix'], draw: number): Operation {
  let covered = 0;
  for (const [operation, share] of mix) {
    covered += share;
    if (draw < covered) return operation;
  }
  return mix[0][0];
}

export interface PlanRequest {
  length: number;
  seed: number;
  /** Inserts take the ids `firstNewId`, `firstNewId + idStride`, and so on. */
  firstNewId: number;
  idStride: number;
}

/** One worker's operations, drawn before the clock starts. The same request gives the same plan. */
export class Plan {
  readonly operations: Uint8Array;
  readonly keys: string[] = [];
  readonly ids: Uint32Array;
  /** A scan's length, or the id of a transfer's payee. */
  readonly operands: Uint32Array;
  readonly payees: string[] = [];

  constructor({ data, mix, zipfian: skewed }: Workload, request: PlanRequest) {
    this.operations = new Uint8Array(request.length);
    this.ids = new Uint32Array(request.length);
    this.operands = new Uint32Array(request.length);
    let state = scramble(request.seed);
    const random = (): number => {
      state = (state + 0x9e3779b9) | 0;
      return scramble(state) / 2 ** 32;
    };
    const below = (bound: number): number => Math.floor(random() * bound);
    const drawId = skewed ? zipfian(data.records, random) : () => below(data.records);
    let inserts = 0;

    for (let step = 0; step < request.length; step++) {
      const operation = pickOperation(mix, random());
      let id = drawId();
      if (operation === Operation.GetAbsent) {
        id += FIRST_ABSENT_ID;
      } else if (operation === Operation.Insert) {
        id = request.firstNewId + request.idStride * inserts++;
      } else if (operation === Operation.Transfer) {
        this.operands[step] = (id + 1 + below(data.records - 1)) % data.records;
        this.payees.push(keyOf(data.shape, this.operands[step]));
      } else if (operation === Operation.Scan || operation === Operation.ScanUpTo) {
        while (scramble(id) >= LAST_SCAN_START) id = drawId();
        this.operands[step] = operation === Operation.Scan ? SCAN_LENGTH : 1 + below(SCAN_LENGTH);
      }
      this.operations[step] = operation;
      this.ids[step] = id;
      this.keys.push(keyOf(data.shape, id));
    }
  }
}
