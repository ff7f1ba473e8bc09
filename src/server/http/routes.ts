import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Store } from '../../index';
import { BodyReader, tooLarge } from './bodies';
import { Custody } from './custody';
import { flush } from './flush';
import { Gate, isFromBrowser } from './gate';
import { METRICS_TYPE, metrics } from './metrics';
import { badName, listedQueues, parameter, queueName } from './parameters';
import { patientCommit, Unfinished } from './patience';
import { failPublish, Publisher } from './publisher';
import { JSON_TYPE, Refusal, refuse, reply } from './replies';
import { debug, debugVars, type Sources, status } from './reports';
import type { HttpSettings } from './settings';
import { Subscribers } from './subscribers';

type Report = (sources: Sources, query: string) => [type: string, body: string];

const REPORTS = new Map<string, Report>([
  ['/status', (sources, query) => [JSON_TYPE, status(sources, parameter(query, 'rates') !== '')]],
  ['/metrics', (sources) => [METRICS_TYPE, metrics(sources)]],
  ['/debug', (sources) => [JSON_TYPE, debug(sources)]],
  ['/debug/vars', (sources) => [JSON_TYPE, debugVars(sources)]],
  ['/dashboard', () => ['text/html; charset=utf8', '']],
]);

const MAX_FORM_BYTES = 2 ** 20;
const FORM_METHODS = ['POST', 'PUT', 'PATCH'];
const FORM_TYPE = /^application\/x-www-form-urlencoded\b/i;

function assertMayChange({ method, headers }: IncomingMessage): void {
  if (isFromBrowser(headers)) {
    throw new Refusal(
      403,
      "Browsers may not publish or consume. Send no Origin, Referer, Sec-Fetch-Site or browser's User-Agent.",
    );
  }
  if (method === 'HEAD' || method === 'OPTIONS' || method === 'TRACE')
    throw new Refusal(405, `${method} changes nothing. Use GET or POST.`, { Allow: 'GET, POST' });
}

/** Burlesque's API over one store. */
export class Routes implements Sources {
  readonly subscribers: Subscribers;
  readonly published: Sources['published'];
  readonly unfinished: Unfinished;
  private readonly gate: Gate;
  private readonly bodies: BodyReader;
  private readonly publisher: Publisher;
  private readonly custody: Custody;

  constructor(
    readonly store: Store,
    private readonly settings: HttpSettings,
    overdue: AbortSignal,
  ) {
    const commit = patientCommit(store, settings.timeout, overdue);
    this.unfinished = new Unfinished(settings.report);
    this.gate = new Gate(settings.token, settings.hosts);
    this.bodies = new BodyReader(settings.maxMessage);
    this.publisher = new Publisher(store, commit, this.unfinished);
    this.published = this.publisher.traffic;
    this.custody = new Custody(commit, overdue);
    this.subscribers = new Subscribers(store, this.custody, this.unfinished, settings.maxWaiters);
  }

  handle(request: IncomingMessage, response: ServerResponse): void {
    try {
      this.gate.admit(request);
      const url = request.url as string;
      const mark = url.indexOf('?');
      const path = mark < 0 ? url : url.slice(0, mark);
      const query = mark < 0 ? '' : url.slice(mark + 1);
      if (path === '/publish' || path === '/subscribe' || path === '/flush') assertMayChange(request);
      else if (!REPORTS.has(path)) throw new Refusal(404, '404 page not found');
      this.bodies.read(request, response, (body) => {
        if (path === '/publish') return this.publish(query, body, response);
        const isForm =
          FORM_METHODS.includes(request.method as string) &&
          FORM_TYPE.test(request.headers['content-type'] ?? '');
        if (isForm && body.length > MAX_FORM_BYTES)
          return refuse(response, new Refusal(413, `A form may have ${MAX_FORM_BYTES} bytes.`));
        const parameters = isForm ? `${body.toString('latin1')}&${query}` : query;
        const answer = (): void => this.unfinished.add(this.answer(path, parameters, response));
        // A pipelined request takes nothing until its reply can be sent.
        if (response.socket === null) response.once('socket', () => queueMicrotask(answer));
        else answer();
      });
    } catch (error) {
      refuse(response, error);
    }
  }

  private publish(query: string, body: Buffer, response: ServerResponse): void {
    try {
      const given = parameter(query, 'queue');
      const name = queueName(given);
      const message = body.length > 0 ? body : Buffer.from(parameter(query, 'msg'), 'latin1');
      if (name === undefined) {
        this.published.count('', 1, message.length);
        throw new Refusal(500, badName(given));
      }
      if (message.length > this.settings.maxMessage) throw tooLarge(this.settings.maxMessage);
      this.publisher.publish(name, message, response);
    } catch (error) {
      failPublish(response, error);
    }
  }

  private async answer(path: string, query: string, response: ServerResponse): Promise<void> {
    try {
      const report = REPORTS.get(path);
      if (report !== undefined) return reply(response, 200, ...report(this, query));
      const listed = listedQueues(query);
      const names = listed.map(queueName).filter((name) => name !== undefined);
      if (path === '/flush') {
        const queues = names.map((name) => this.store.queue(name));
        return await flush(queues, this.custody, response);
      }
      const bad = listed.find((entry) => queueName(entry) === undefined);
      if (bad !== undefined) throw new Refusal(400, badName(bad));
      await this.subscribers.subscribe(names, response);
    } catch (error) {
      if (!response.writableEnded) refuse(response, error);
      if (!(error instanceof Refusal)) throw error;
    }
  }
}
