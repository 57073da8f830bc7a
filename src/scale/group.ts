import { hasReplicas, heads, stepVertices } from '../step/wiring.js';
import { nextFire } from '../time/schedule.js';
import type { Plan, ScalePlan, VertexPlan } from '../topology/plan.js';

export interface Bounds {
  readonly min: number;
  readonly max: number;
  /** They come from a `scale.cron` period. */
  readonly scheduled?: boolean;
}

export function clamp(count: number, { min, max }: Bounds): number {
  return Math.min(Math.max(count, min), max);
}

/** A vertex's bounds over time. Parsing cron is slow, so they are worked out only when a period starts or ends. */
class Timetable {
  private known: { bounds: Bounds; fromMs: number; untilMs: number } | undefined;

  constructor(private readonly scale: ScalePlan) {}

  at(nowMs: number): Bounds {
    const { min, max, cron } = this.scale;
    if (cron === undefined) return { min, max };
    if (this.known === undefined || nowMs < this.known.fromMs || nowMs >= this.known.untilMs) {
      const periods = cron.schedules.map((period) => ({
        bounds: { min: period.min, max: period.max, scheduled: true },
        startMs: nextFire(period.start, cron.timezone, nowMs),
        endMs: nextFire(period.end, cron.timezone, nowMs),
      }));
      this.known = {
        bounds: periods.find(({ startMs, endMs }) => endMs < startMs)?.bounds ?? { min, max },
        fromMs: nowMs,
        untilMs: Math.min(...periods.flatMap(({ startMs, endMs }) => [startMs, endMs])),
      };
    }
    return this.known.bounds;
  }
}

/** Vertices of one step that follow one count. They share an input, so none of them has a load of its own. */
export class ScaleGroup {
  /** The member that names the group, and whose `scale` settings set its pace. */
  readonly lead: VertexPlan;
  private readonly timetables: ReadonlyMap<VertexPlan, Timetable>;

  constructor(
    readonly step: readonly VertexPlan[],
    readonly members: readonly VertexPlan[],
  ) {
    this.lead = members.find(hasReplicas) ?? members[0]!;
    this.timetables = new Map(members.map((member) => [member, new Timetable(member.scale)]));
  }

  get head(): VertexPlan {
    return this.step[0]!;
  }

  get automatic(): boolean {
    return this.lead.scale.automatic;
  }

  /** One member at zero stops the whole step. So the group is at zero only if all may be, and must be if any must. */
  boundsAt(nowMs: number): Bounds {
    const all = this.members.map((member) => this.boundsOf(member, nowMs));
    const scheduled = all.some((bounds) => bounds.scheduled === true);
    if (all.some(({ max }) => max === 0)) return { min: 0, max: 0, scheduled };
    const runsCode = (vertex: VertexPlan): boolean => hasReplicas(vertex) || vertex.role === 'reduce';
    const needed = this.automatic && this.step.some((vertex) => runsCode(vertex) && !this.members.includes(vertex));
    const least = needed || all.some(({ min }) => min > 0) ? 1 : 0;
    const coded = all.filter((_, index) => hasReplicas(this.members[index]!) || !hasReplicas(this.lead));
    return {
      min: Math.max(least, Math.min(...coded.map(({ min }) => min))),
      max: Math.max(...all.map(({ max }) => max)),
      scheduled,
    };
  }

  /** A vertex without code is only on or off. */
  boundsOf(member: VertexPlan, nowMs: number): Bounds {
    const bounds = this.timetables.get(member)!.at(nowMs);
    return hasReplicas(member) ? bounds : { ...bounds, min: Math.min(bounds.min, 1), max: Math.min(bounds.max, 1) };
  }

  /** A member's replicas at the group's count. The count itself moves into a period's bounds, step by step. */
  shareOf({ scale }: VertexPlan, count: number): number {
    const all = [scale, ...(scale.cron?.schedules ?? [])];
    return clamp(count, { min: Math.min(...all.map(({ min }) => min)), max: Math.max(...all.map(({ max }) => max)) });
  }
}

/** In each step, what scales by itself is one group and what is left to a person is another. */
export function groupsOf(plan: Plan): ScaleGroup[] {
  return heads(plan).flatMap(({ name }) => {
    const step = stepVertices(plan, name);
    const automatic = step.filter(({ scale }) => scale.automatic);
    const byHand = step.filter(({ scale }) => !scale.automatic && scale.min < scale.max);
    return [automatic, byHand].filter((members) => members.length > 0).map((members) => new ScaleGroup(step, members));
  });
}
