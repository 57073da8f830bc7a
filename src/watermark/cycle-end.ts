import type { Probe } from '../message/frame-schema.js';
import type { CycleInput } from './processor-table.js';

export interface StoredCycleEnd extends Probe {
  readonly run: number;
  /** Messages sent into the cycle when the round began. */
  readonly sent: number;
  readonly ended: boolean;
}

/**
 * Finds, in band, the moment when a cycle has run empty.
 *
 * Once its outside inputs have ended, a member sends probes along the cycle's edges, and starts round r + 1 when it has
 * finished everything up to round r's probe of each member before it. So what was sent before a round has been worked
 * off by the next, and after one round in which nobody sent a message nobody ever will. News of a send spreads one
 * vertex a round, so a member knows that there was such a round when it has heard of none for more rounds than the
 * cycle has vertices.
 */
export class CycleEnd {
  private state: StoredCycleEnd;

  constructor(
    private readonly vertexCount: number,
    stored: StoredCycleEnd | undefined,
  ) {
    this.state = stored ?? beforeFirstRound(0);
  }

  get ended(): boolean {
    return this.state.ended;
  }

  get probe(): Probe | null {
    const { round, lastActive } = this.state;
    return round === 0 ? null : { round, lastActive };
  }

  /** `sent` counts the messages that finished inputs have sent into the cycle. Returns whether anything changed. */
  update(run: number, outsideEnded: boolean, input: CycleInput, sent: number): boolean {
    const before = this.state;
    if (before.run !== run) this.state = beforeFirstRound(run);
    if (outsideEnded && !this.state.ended) this.state = this.nextState(input, sent);
    return this.state !== before;
  }

  snapshot(): StoredCycleEnd {
    return this.state;
  }

  private nextState(input: CycleInput, sent: number): StoredCycleEnd {
    const { state } = this;
    if (input.ended) return { ...state, ended: true };
    if (input.probes.some((probe) => (probe?.round ?? 0) < state.round)) return state;
    const round = state.round + 1;
    let lastActive = round === 1 || sent !== state.sent ? round : state.lastActive;
    for (const probe of input.probes) lastActive = Math.max(lastActive, probe?.lastActive ?? 0);
    return { run: state.run, round, lastActive, sent, ended: round - lastActive > this.vertexCount };
  }
}

function beforeFirstRound(run: number): StoredCycleEnd {
  return { run, round: 0, lastActive: 0, sent: 0, ended: false };
}
