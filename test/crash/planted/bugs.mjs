// Bugs to plant, each as exact replacements in one source file. Those that need a death name a
// crash-point scenario that passes through the changed code.

export const BUGS = [
  {
    name: 'no roll-forward',
    scenario: 'wait for a latch',
    file: 'src/transaction/repair.ts',
    edits: [
      ['  finishCommit(participant);', '  participant.memory.set(participant.slot, Slot.Committing, 0);'],
    ],
  },
  {
    name: 'early reuse of a block',
    file: 'src/transaction/collector.ts',
    edits: [['(garbage.sealedAt >= horizon)', '(garbage.sealedAt > horizon + 1)']],
  },
  {
    name: 'publication before stamping',
    scenario: 'wait for a latch',
    file: 'src/transaction/committer.ts',
    edits: [
      ['    publish(memory, ring, version, ringEnd);\n', ''],
      [
        '    stampVersions(memory, entries, counts, version);',
        '    publish(memory, ring, version, ringEnd);\n    stampVersions(memory, entries, counts, version);',
      ],
    ],
  },
  {
    name: 'a lost intent: removing a key',
    scenario: 'collect old versions',
    file: 'src/transaction/collector.ts',
    edits: [['    memory.set(slot, Slot.Removing, tombstone);\n', '']],
  },
  {
    name: 'a lost intent: a claim before its log entry',
    scenario: 'wait for a latch',
    file: 'src/transaction/claims.ts',
    edits: [
      [
        '    log.commitAppend(descriptor, version, table);\n    if (this.memory.swap(descriptor, KeyBlock.Head, head, version)) return true;',
        '    const won = this.memory.swap(descriptor, KeyBlock.Head, head, version);\n    log.commitAppend(descriptor, version, table);\n    if (won) return true;',
      ],
    ],
  },
  {
    name: 'no range validation',
    file: 'src/transaction/read-set.ts',
    edits: [['this.scansRemain(this.scans, view)', 'true']],
  },
  {
    name: 'no validation of absent keys',
    file: 'src/transaction/read-set.ts',
    edits: [['this.stillAbsent(this.absent, view)', 'true']],
  },
  {
    name: 'no validation of counts',
    file: 'src/transaction/read-set.ts',
    edits: [['this.countsRemain(this.counted, view)', 'true']],
  },
  {
    name: 'a step is not replayed',
    scenario: 'wait for a latch',
    file: 'src/transaction/repair.ts',
    edits: [['  participant.journal.repair();\n', '']],
  },
  {
    name: 'pending blocks are not freed',
    scenario: 'wait for a latch',
    file: 'src/transaction/repair.ts',
    edits: [['  participant.heap.freePending();\n', '']],
  },
  {
    name: 'a record is whole before the commit point',
    scenario: 'wait for a latch',
    file: 'src/log/ring.ts',
    edits: [['memory.set(start, field, 0);', 'memory.set(start, field, record.size * 4);']],
  },
  {
    name: 'a count is added twice by recovery',
    scenario: 'enlarge the only segment',
    file: 'src/transaction/publication.ts',
    edits: [['memory.getNumber(table, Table.CountStamp) !== stamp', 'true']],
  },
  {
    name: 'the rescuer forgets an intent before it has acted',
    scenario: 'collect old versions',
    file: 'src/transaction/repair.ts',
    edits: [
      [
        '  if (tombstone === 0) return;\n',
        '  if (tombstone === 0) return;\n  memory.set(slot, Slot.Removing, 0);\n',
      ],
    ],
  },
];
