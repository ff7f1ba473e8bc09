export { ANY } from '../api/records/markers';
export { TandemError } from '../errors';
export { type Client, type ClientOptions, connect } from './client';
export type { RemoteSearch, RemoteTable, RemoteTableOptions } from './remote-table';
