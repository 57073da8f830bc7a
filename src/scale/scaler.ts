import { currentPlan, PHASE, type Direction } from '../cluster/direction.js';
import type { ClusterView } from '../cluster/view.js';
import { heads } from '../step/wiring.js';
import type { VertexPlan } from '../topology/plan.js';
import { decide, wake, type Decision } from './decide.js';
import { groupsOf, type ScaleGroup } from './group.js';
import { LoadHistory } from './history.js';
import { isStarting, pendingOf, pressureOn, rateLimitOf, readingOf } from './observe.js';
import { countOf, isPeeking, type StoredCount } from './stored-count.js';

export interface Change extends Decision {
  readonly group: ScaleGroup;
  readonly from: number;
}

/** What one node knows of the counts and the load. Every node keeps one, so that any of them can take the lead. */
export class Scaler {
  groups: readonly ScaleGroup[] = [];
  private direction!: Direction;
  /** By the lead of each group. The times are this node's own, so clocks need not agree. */
  private counts = new Map<string, { count: number; sinceMs: number }>();
  /** By the head of each step. */
  private histories = new Map<string, LoadHistory>();

  constructor(private readonly view: ClusterView) {}

  /** Comes first, and again whenever the direction or a stored count has changed. Returns what a resume calls for. */
  follow(direction: Direction, stored: (group: ScaleGroup) => StoredCount | undefined, nowMs: number): Change[] {
    const phaseBefore = (this.direction as Direction | undefined)?.phase;
    const plan = currentPlan(direction);
    this.direction = direction;
    this.groups = groupsOf(plan);
    this.histories = new Map(heads(plan).map(({ name }) => [name, this.histories.get(name) ?? new LoadHistory()]));
    this.counts = new Map(
      this.groups.map((group) => {
        const count = countOf(group, stored(group), direction.run);
        const known = this.counts.get(group.lead.name);
        // The load during an update or a pause says little, so the cooldowns start again after one.
        return [
          group.lead.name,
          known?.count === count && phaseBefore === undefined ? known : { count, sinceMs: nowMs },
        ];
      }),
    );
    if (phaseBefore !== PHASE.paused || direction.phase !== undefined || plan.lifecycle.resume !== 'slow') return [];
    return this.changes((group, count) => {
      const replicas = Math.max(1, group.boundsAt(nowMs).min);
      return count > replicas ? { replicas, reason: 'it resumes slowly' } : undefined;
    });
  }

  /** By vertex, what should run just now. */
  replicas(nowMs: number): Map<string, number> {
    return new Map(
      this.groups.flatMap((group) => {
        const { count, sinceMs } = this.counts.get(group.lead.name)!;
        const peeks = count === 0 && this.direction.phase === undefined && isPeeking(group, nowMs - sinceMs, nowMs);
        return group.members.map((member) => [member.name, group.shareOf(member, peeks ? 1 : count)] as const);
      }),
    );
  }

  sample(nowMs: number): void {
    for (const head of heads(currentPlan(this.direction))) {
      const reading = readingOf(this.direction, this.view, head, nowMs);
      if (reading !== undefined) this.historyOf(head).record(reading, this.configuredLookbackMs(head));
    }
  }

  judge(nowMs: number): Change[] {
    const { direction, view } = this;
    return this.changes((group, current) => {
      const { head, lead } = group;
      const reading = readingOf(direction, view, head, nowMs);
      // A source that has ended is closed, and its count of 0 says nothing of what it could tell.
      const ended =
        head.role === 'source' && view.partitionsOf(head).every((it) => it?.figures?.endedRun === direction.run);
      return decide({
        scale: lead.scale,
        head,
        rateLimit: rateLimitOf(group.step),
        bounds: group.boundsAt(nowMs),
        current,
        ready: reading?.ready ?? 0,
        starting: isStarting(view, group, current),
        sinceChangeMs: nowMs - this.counts.get(lead.name)!.sinceMs,
        pending: pendingOf(direction, view, head),
        load: reading === undefined || ended ? undefined : this.historyOf(head).load(lead.scale.lookbackMs),
        pressure: pressureOn(currentPlan(direction), group.step, (target) => this.fullest(target)),
      });
    });
  }

  /** Cheap while nothing is at zero, since it is asked at every heartbeat. */
  wakes(nowMs: number): Change[] {
    return this.changes((group, count) =>
      count > 0 ? undefined : wake(group.boundsAt(nowMs), pendingOf(this.direction, this.view, group.head)),
    );
  }

  /** Of the step that this vertex heads, stretched if it has stalled. */
  lookbackMs(head: VertexPlan): number {
    return this.historyOf(head).lookbackMs(this.configuredLookbackMs(head));
  }

  meanPending(head: VertexPlan, periodMs: number): number[] {
    return this.historyOf(head).meanPending(periodMs);
  }

  private changes(decideFor: (group: ScaleGroup, count: number) => Decision | undefined): Change[] {
    if (this.direction.phase !== undefined) return [];
    return this.groups.flatMap((group) => {
      const from = this.counts.get(group.lead.name)!.count;
      const decision = group.automatic ? decideFor(group, from) : undefined;
      return decision === undefined ? [] : { ...decision, group, from };
    });
  }

  private fullest(head: VertexPlan): number {
    const latest = this.view.unread(currentPlan(this.direction), head, 'messages');
    return Math.max(...latest, ...this.meanPending(head, this.lookbackMs(head)));
  }

  private historyOf({ name }: VertexPlan): LoadHistory {
    return this.histories.get(name) ?? new LoadHistory();
  }

  private configuredLookbackMs(head: VertexPlan): number {
    const group = this.groups.find((candidate) => candidate.automatic && candidate.head.name === head.name);
    return (group?.lead ?? head).scale.lookbackMs;
  }
}
