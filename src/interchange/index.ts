export { type ExportOptions, exportRecords } from './export';
export type { Format } from './formats';
export { type ImportOptions, importRecords, type ReadOptions, readRecords } from './import';
export type { Summary } from './records';
