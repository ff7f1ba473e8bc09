// Matches keys for the RPC server's Search. The server terminates it if a pattern takes too long.

import { parentPort } from 'node:worker_threads';
import { type MatchRequest, type MatchResult, scorer } from '../src/server/rpc/matching';

function match({ mode, pattern, keys }: MatchRequest): MatchResult {
  try {
    return { scores: keys.map(scorer(mode, pattern)) };
  } catch (error) {
    return { problem: (error as Error).message.slice(-200) };
  }
}

parentPort?.on('message', (request: MatchRequest) => parentPort?.postMessage(match(request)));
parentPort?.postMessage('ready');
