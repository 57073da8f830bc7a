import { joinProgress } from '../watermark/time.js';
import type { Progress } from './operator.js';
import type { Stage, StageHost } from './stage.js';

/** The stages of one step, taken together. */
export class Chain {
  readonly head: Stage;
  /** All but the head, upstream first. */
  readonly followers: readonly Stage[];
  private readonly senders: ReadonlyMap<Stage, readonly Stage[]>;

  constructor(
    readonly stages: readonly Stage[],
    host: StageHost,
  ) {
    this.head = stages[0]!;
    this.followers = stages.slice(1);
    const sendersTo = (stage: Stage): Stage[] => stages.filter(({ router }) => router.chained.includes(stage));
    this.senders = new Map(this.followers.map((stage) => [stage, sendersTo(stage)]));
    for (const stage of stages) stage.host = host;
    for (const [stage, senders] of this.senders) stage.chainTo(senders);
  }

  /** Rises with everything that a commit would have to hold. */
  get changes(): number {
    let changes = 0;
    for (const stage of this.stages) changes += stage.changes;
    return changes;
  }

  /** Of what is not yet in a commit. */
  get sizeBytes(): number {
    let sizeBytes = 0;
    for (const stage of this.stages) sizeBytes += stage.sizeBytes;
    return sizeBytes;
  }

  /** The share of `sizeBytes` that is changed state. */
  get stateBytes(): number {
    let stateBytes = 0;
    for (const stage of this.stages) stateBytes += stage.store.changedBytes;
    return stateBytes;
  }

  /** A buffer that it feeds is full. */
  get blocked(): boolean {
    for (const stage of this.stages) if (stage.router.blocked) return true;
    return false;
  }

  /** Some stage has a message in flight, or windows to close. */
  get unfinished(): boolean {
    return this.stages.some((stage) => stage.inFlight > 0 || stage.operator.windows?.due === true);
  }

  get followersInFlight(): boolean {
    return this.followers.some((stage) => stage.inFlight > 0);
  }

  /** Passes the input's progress down, as far as no message is in its way. */
  advance(input: Progress): void {
    this.head.advance(input);
    for (const [stage, senders] of this.senders) {
      if (stage.inFlight === 0) stage.advance(joinProgress(senders.map((sender) => sender.progress)));
    }
  }
}
