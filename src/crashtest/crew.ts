import { type ChildProcess, fork } from 'node:child_process';
import type { EventEmitter } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Reply, Request, Tasks } from './tasks';

export type MemberKind = 'process' | 'thread';

/** Members use no network, and reading extra certificates takes Node longer than all else in its start. */
const CHILD_ENVIRONMENT = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };

/** A thread or process that runs tasks until it is killed. */
export class Member {
  readonly kind: MemberKind;
  readonly ended: Promise<void>;
  private readonly runner: Worker | ChildProcess;
  private readonly patience: number;
  private readonly waiting: ((reply: Reply) => void)[] = [];
  private isKilled = false;
  private fault: string | undefined;

  constructor(kind: MemberKind, file: string, patience: number) {
    this.kind = kind;
    this.patience = patience;
    this.runner =
      kind === 'thread'
        ? new Worker(file, { execArgv: [] })
        : fork(file, { env: CHILD_ENVIRONMENT, execArgv: [], stdio: ['ignore', 'ignore', 'inherit', 'ipc'] });
    const events: EventEmitter = this.runner;
    events.on('message', (reply: Reply) => this.waiting.shift()?.(reply));
    this.ended = new Promise((resolve) => {
      const end = (cause: string): void => {
        if (!this.isKilled) this.fault ??= `A ${kind} ended by itself: ${cause}`;
        for (const answer of this.waiting.splice(0)) answer({ error: this.fault ?? 'It was killed.' });
        resolve();
      };
      events.on('exit', (code, signal) => end(signal ?? `exit code ${code}`));
      events.on('error', (error: Error) => {
        if (!this.isKilled) end(error.stack ?? error.message);
      });
    });
  }

  /** Rejects if the task throws, the member ends, or no answer comes in time. */
  call<Task extends keyof Tasks>(
    task: Task,
    ...parameters: Parameters<Tasks[Task]>
  ): Promise<Awaited<ReturnType<Tasks[Task]>>> {
    return new Promise((resolve, reject) => {
      if (this.fault) throw new Error(this.fault);
      const hung = (): void =>
        reject(new Error(`A ${this.kind} hung: "${task}" took over ${this.patience} ms.`));
      const timer = setTimeout(hung, this.patience).unref();
      this.waiting.push(({ result, error }) => {
        clearTimeout(timer);
        if (error === undefined) resolve(result as Awaited<ReturnType<Tasks[Task]>>);
        else reject(new Error(error));
      });
      const request: Request = { task, parameters };
      if (this.runner instanceof Worker) this.runner.postMessage(request);
      else this.runner.send(request);
    });
  }

  /** Starts a task that a kill may cut short. If it fails before that, `kill` rejects. */
  begin<Task extends keyof Tasks>(task: Task, ...parameters: Parameters<Tasks[Task]>): void {
    this.call(task, ...parameters).catch((error: Error) => {
      if (!this.isKilled) this.fault ??= error.message;
    });
  }

  /** Only a process can be paused. */
  signal(signal: 'SIGSTOP' | 'SIGCONT'): void {
    if (!(this.runner instanceof Worker)) this.runner.kill(signal);
  }

  /** Sends SIGKILL or calls `terminate()` at once, and resolves when the member is gone. */
  async kill(): Promise<void> {
    this.isKilled = true;
    if (this.runner instanceof Worker) void this.runner.terminate();
    else this.runner.kill('SIGKILL');
    await this.ended;
    if (this.fault) throw new Error(this.fault);
  }
}

/** Starts members, and makes sure that none outlives the run. */
export class Crew {
  private readonly file: string;
  private readonly patience: number;
  private readonly living = new Set<Member>();

  constructor(file: string, patience: number) {
    this.file = file;
    this.patience = patience;
  }

  /** Resolves once the member has loaded its code. */
  async start(kind: MemberKind): Promise<Member> {
    const member = new Member(kind, this.file, this.patience);
    this.living.add(member);
    void member.ended.then(() => this.living.delete(member));
    await member.call('ping');
    return member;
  }

  async dismiss(): Promise<void> {
    await Promise.allSettled([...this.living].map((member) => member.kill()));
  }
}
