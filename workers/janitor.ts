import { workerData } from 'node:worker_threads';
import { serveAsJanitor } from '../src/recovery/janitor-duty';

void serveAsJanitor(workerData);
