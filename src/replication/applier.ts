// Applies messages and snapshots to a follower. Each is one commit, which also stores the position.

import type { Replica, ReplicaEdit } from '../api/replica/replica';
import type { FollowerState, Gap } from '../api/replica/state';
import { TandemError } from '../errors';
import type { Bucket, SnapshotInfo } from './bucket';
import { fingerprint, type Message } from './message';

export function anotherHistory(): TandemError {
  return new TandemError(
    'INCOMPATIBLE',
    'The stream is not the one that this store has followed: it belongs to another store, was created ' +
      'again, or has lost messages. Check its name, or follow with "replace" to discard the local data.',
  );
}

export class Applier {
  /** False once this store's own promotion is applied. */
  follows = true;
  private parts: Buffer[] = [];
  private partBytes = 0;

  constructor(
    private readonly replica: Replica,
    public position: FollowerState,
  ) {}

  /** Readers see the old tables until the commit, and a death rolls all of it back. */
  async install(bucket: Bucket, snapshot: SnapshotInfo): Promise<void> {
    const { history, gaps, sequence, version } = snapshot;
    await this.replica.editAsync(async (edit) => {
      const position = { ...this.storedPosition(edit), history, gaps, sequence, version, lag: undefined };
      edit.setState(position);
      edit.dropTables();
      for (let index = 0; index < snapshot.parts; index++) edit.redo(await bucket.readPart(snapshot, index));
    });
    this.position = { role: 'follower', history, gaps, sequence, version };
  }

  /** Takes any message but a `skip`. */
  apply(message: Message, sequence: number): void {
    const { kind, history, owner, after, version, time } = message.envelope;
    if (history !== this.position.history || after !== this.position.version) throw anotherHistory();
    const operations = this.assemble(message);
    if (operations === undefined) return;
    const applied = this.replica.edit((edit) => {
      const stored = this.storedPosition(edit);
      const gaps: Gap[] = kind === 'promotion' ? [...stored.gaps, [after, version]] : stored.gaps;
      const { candidate, storeId } = stored;
      if (kind === 'promotion' && owner === candidate && storeId === this.replica.primaryId()) {
        const offset = version - edit.nextVersion;
        edit.setState({ role: 'primary', history, gaps, owner, storeId, offset, promotedAt: sequence });
        return undefined;
      }
      for (const run of operations) edit.redo(run);
      const lag = time === undefined ? undefined : Math.max(0, Date.now() - time);
      const position = { ...stored, gaps, sequence, version, lag };
      edit.setState(position);
      return position;
    });
    if (applied === undefined) this.follows = false;
    else this.position = applied;
  }

  /** Undefined while a commit lacks parts. The parts of a commit that was given up are dropped. */
  private assemble({ envelope: { part, time = 0 }, body }: Message): Buffer[] | undefined {
    if (part === undefined || part.start === 0) [this.parts, this.partBytes] = [[], 0];
    if (part === undefined) return [body];
    this.parts.push(body);
    this.partBytes += body.length;
    if (part.end < part.total) return undefined;
    const whole = [Buffer.concat(this.parts.splice(0))];
    if (this.partBytes === part.total && fingerprint(time, whole) === part.mark) return whole;
    throw new TandemError(
      'CORRUPT',
      `The parts of commit ${this.position.version + 1} do not fit together. Publish to a new stream.`,
    );
  }

  private storedPosition({ state }: ReplicaEdit): FollowerState {
    const { history, sequence } = this.position;
    if (state?.role === 'follower' && state.history === history && state.sequence === sequence) return state;
    throw new TandemError('CONFLICT', 'Another follower of this store has moved its position.');
  }
}
