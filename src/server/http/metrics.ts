// Prometheus's text format. Every figure is read at the scrape, so a client library would keep nothing for us.

import type { Sources } from './reports';

export const METRICS_TYPE = 'text/plain; version=0.0.4; charset=utf-8';

type Samples = [labels: string, value: number][];

function labelled(label: string, values: [string, number][]): Samples {
  return values.map(([text, value]) => [
    `{${label}="${text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n')}"}`,
    value,
  ]);
}

function family(name: string, help: string, value: number | Samples | undefined): string {
  if (value === undefined) return '';
  const samples: Samples = typeof value === 'number' ? [['', value]] : value;
  const lines = [
    `# HELP tandem_${name} ${help}`,
    `# TYPE tandem_${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}`,
    ...samples.map(([labels, figure]) => `tandem_${name}${labels} ${figure}`),
  ];
  return `${lines.join('\n')}\n`;
}

export function metrics({ store, published, subscribers }: Sources): string {
  const stats = store.stats();
  const queues = store.queues();
  const byQueue = (field: 'count' | 'leased'): Samples =>
    labelled(
      'queue',
      queues.map((queue) => [queue.name, queue[field]]),
    );
  const oldestAge = (stats.transactions[0]?.age ?? 0) / 1000;
  const delivered = subscribers.traffic;
  return [
    family('used_bytes', 'Bytes in use, with uncollected garbage.', stats.usedBytes),
    family('region_bytes', 'Bytes that the region takes.', stats.regionBytes),
    family('max_bytes', 'Bytes that the region may grow to.', stats.maxBytes),
    family('memory_bytes', 'Bytes by what they hold.', labelled('kind', Object.entries(stats.memory))),
    family('commits_total', 'Commits.', stats.commits),
    family('conflicts_total', 'Conflicts between transactions.', stats.conflicts),
    family('recoveries_total', 'Dead participants cleaned up.', stats.recoveries),
    family('participants', 'Threads that have the store open.', stats.participants),
    family('open_transactions', 'Open transactions.', stats.transactions.length),
    family('oldest_transaction_seconds', 'Age of the oldest open transaction.', oldestAge),
    family('oldest_reader_commits', 'Commits since the oldest view.', stats.oldestReader?.commitsBehind ?? 0),
    family('synced_version', 'The last commit that is synced.', stats.log?.syncedVersion),
    family('log_bytes', 'Bytes of log since the last checkpoint.', stats.log?.logBytes),
    family('checkpoint_bytes', 'Bytes of the last checkpoint.', stats.log?.checkpointBytes),
    family('queue_messages', 'Messages that can be taken.', byQueue('count')),
    family('queue_leased_messages', 'Messages that consumers hold.', byQueue('leased')),
    family('http_subscribers', 'Requests that wait at this server.', subscribers.count),
    family('http_published_total', 'Messages offered to this server.', published.messages),
    family('http_published_bytes_total', 'Bytes offered to this server.', published.bytes),
    family('http_delivered_total', 'Messages sent to subscribers.', delivered.messages),
    family('http_delivered_bytes_total', 'Bytes sent to subscribers.', delivered.bytes),
  ].join('');
}
