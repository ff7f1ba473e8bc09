import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';

/** Debian installs it in /usr/sbin, which a user's PATH may lack. */
const COMMAND = ['nats-server', '/usr/sbin/nats-server'].find(
  (command) => spawnSync(command, ['--version']).status === 0,
);

export const isNatsInstalled: boolean = COMMAND !== undefined;

/** A JetStream server on loopback. It keeps its port and its files when it is started again. */
export class NatsServer {
  private port = -1;
  private child: ChildProcess | undefined = undefined;
  private ended: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly directory: string,
    private readonly extraArguments: string[] = [],
  ) {}

  get url(): string {
    return `nats://127.0.0.1:${this.port}`;
  }

  async start(): Promise<this> {
    if (COMMAND === undefined) throw new Error('nats-server is not installed.');
    const options = ['-a', '127.0.0.1', '-p', String(this.port), '-js', '-sd', this.directory];
    const child = spawn(COMMAND, [...options, ...this.extraArguments], {
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    const kill = (): boolean => child.kill('SIGKILL');
    process.once('exit', kill);
    this.child = child;
    this.ended = once(child, 'close').finally(() => process.off('exit', kill));
    let log = '';
    await new Promise<void>((resolve, reject) => {
      child.stderr.on('data', function read(text) {
        log += text;
        if (!log.includes('Server is ready')) return;
        child.stderr.off('data', read).resume();
        resolve();
      });
      this.ended.then(() => reject(new Error(`nats-server did not start:\n${log}`)), reject);
    });
    this.port = Number(/client connections on 127\.0\.0\.1:(\d+)/.exec(log)?.[1]);
    return this;
  }

  async kill(): Promise<void> {
    this.child?.kill('SIGKILL');
    await this.ended;
  }
}
