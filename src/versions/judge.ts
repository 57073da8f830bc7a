import { currentPlan, type Direction } from '../cluster/direction.js';
import { keyOf } from '../cluster/protocol.js';
import type { ClusterView, KnownPartition } from '../cluster/view.js';
import type { PartitionId } from '../isb/port.js';
import { headOf, heads, vertexNamed } from '../step/wiring.js';
import type { Plan, VertexPlan } from '../topology/plan.js';
import type { Course, Rollout } from './course.js';
import { holdingsOf, isAtRest, withUpstream } from './drain.js';
import { outlineOf } from './outline.js';
import { demandsOf } from './rules.js';
import { arrive, turnBack } from './settle.js';
import { versionAt, type Plans } from './steering.js';
import { batchSize, grows, openingSteps } from './transition.js';

/** Heartbeats are not taken at one instant, and a handler that throws uses up its default retries within this time. */
const STEADY_MS = 1000;
const READY_LIMIT_MS = 300_000;
/** A drain is given up when nothing has been read for this long. */
const STALL_LIMIT_MS = 30_000;
const FAILURES_TO_ROLL_BACK = 6;
const MAX_REDRAINS = 5;

interface Situation {
  readonly course: Course;
  readonly plans: Plans;
  /** It follows `course`. */
  readonly direction: Direction;
  readonly view: ClusterView;
  readonly nowMs: number;
}

/** Decides the next move of a rollout or a pause. All that it must not forget is in the course, so any node can go on. */
export class Judge {
  private timing: Timing | undefined;

  /** Undefined while there is nothing to do but wait. */
  next(situation: Situation): Course | undefined {
    const { course, nowMs } = situation;
    if (this.timing?.course !== course) this.timing = new Timing(course, nowMs);
    const hearing = new Hearing(situation, this.timing);
    return course.rollout === undefined ? hearing.ofPause() : hearing.ofRollout();
  }

  /** For a node that does not lead just now, and so sees nothing. */
  forget(): void {
    this.timing = undefined;
  }
}

class Timing {
  private steadySinceMs: number | undefined;
  private progress: { mark: number; atMs: number } | undefined;

  constructor(
    readonly course: Course,
    readonly sinceMs: number,
  ) {}

  hasHeld(condition: boolean, nowMs: number): boolean {
    this.steadySinceMs = condition ? (this.steadySinceMs ?? nowMs) : undefined;
    return nowMs - (this.steadySinceMs ?? nowMs) >= STEADY_MS;
  }

  hasStalled(mark: number, nowMs: number): boolean {
    if (this.progress?.mark !== mark) this.progress = { mark, atMs: nowMs };
    return nowMs - this.progress.atMs >= STALL_LIMIT_MS;
  }
}

class Hearing {
  private readonly course: Course;
  private readonly plans: Plans;
  private readonly view: ClusterView;
  private readonly nowMs: number;
  private readonly plan: Plan;
  private readonly overdue: boolean;

  constructor(
    situation: Situation,
    private readonly timing: Timing,
  ) {
    ({ course: this.course, plans: this.plans, view: this.view, nowMs: this.nowMs } = situation);
    this.plan = currentPlan(situation.direction);
    this.overdue = this.nowMs - timing.sinceMs >= READY_LIMIT_MS;
  }

  private get rollout(): Rollout {
    return this.course.rollout!;
  }

  ofPause(): Course | undefined {
    const { course, plan, nowMs } = this;
    if (course.pause?.stage !== 'draining') return undefined;
    const drained = this.timing.hasHeld(this.areAtRest(plan.vertices), nowMs);
    const graceOver = nowMs - course.pause.sinceMs >= plan.lifecycle.pauseGraceMs;
    return drained || graceOver ? { ...course, pause: { ...course.pause, stage: 'held' } } : undefined;
  }

  ofRollout(): Course | undefined {
    const { stage, failure } = this.rollout;
    if (stage === 'drain') return this.drain();
    if (stage === 'stop') return this.stop();
    return failure === undefined ? this.advance() : this.retreat();
  }

  private drain(): Course | undefined {
    const { plan, view, nowMs, rollout } = this;
    const involved = withUpstream(plan, rollout.drain);
    const obstacle = this.undrained();
    if (this.timing.hasHeld(obstacle === undefined && this.areAtRest(involved), nowMs)) {
      return this.with({ stage: 'stop' });
    }
    const read = involved.reduce((sum, { name }) => sum + holdingsOf(plan, view, name).read, 0);
    // A cycle can go on reading for ever.
    const endless = this.overdue && involved.some(({ cycle }) => cycle.length > 0);
    if (!this.timing.hasStalled(read, nowMs) && !endless) return undefined;
    return this.giveUpDrain(obstacle ?? 'the buffers do not drain');
  }

  /** The last reports of stopped partitions are exact, so only they can prove that a buffer is empty. */
  private stop(): Course | undefined {
    const { rollout, plan, view } = this;
    const reports = this.running().map((id) => this.report(id));
    const stopped = reports.every((known) => known === undefined || ['stopped', 'halted'].includes(known.phase));
    if (!stopped && !this.overdue) return undefined;
    if (rollout.drain.length > 0 && (!stopped || reports.includes(undefined) || this.undrained() !== undefined)) {
      if (rollout.redrains >= MAX_REDRAINS) return this.giveUpDrain('the buffers do not stay drained');
      return this.with({ stage: 'drain', redrains: rollout.redrains + 1 });
    }
    const open = rollout.windowless.find((name) => holdingsOf(plan, view, name).openWindows > 0);
    if (open !== undefined) return this.giveUpDrain(`"${open}" has open windows, which would be stranded`);
    return this.with({ stage: 'replace', atOnce: true });
  }

  private giveUpDrain(obstacle: string): Course {
    const { course, plans, nowMs, rollout } = this;
    if (rollout.failure === undefined) return turnBack(course, plans, `The change needs a drain, but ${obstacle}.`);
    return arrive(course, plans, nowMs, `${rollout.failure} Going back would lose data: ${obstacle}.`);
  }

  private advance(): Course | undefined {
    const { rollout, plan, nowMs } = this;
    const moved = this.running().filter((id) => this.versionAt(id) === rollout.to);
    const failure = moved.map((id) => this.failureOf(id)).find((problem) => problem !== undefined);
    if (failure !== undefined) return this.fail(failure);
    const unready = moved.find((id) => !this.isReady(id) && !this.hasOldTrouble(id));
    if (unready !== undefined && this.overdue) {
      return this.fail(`${keyOf(unready)} was not ready within ${READY_LIMIT_MS / 1000} s.`);
    }
    if (moved.length > 0 && !this.timing.hasHeld(unready === undefined, nowMs)) return undefined;
    for (let { step } = rollout; step < rollout.steps.length && !rollout.atOnce; step++) {
      const head = vertexNamed(plan, rollout.steps[step]!);
      const before = step === rollout.step ? rollout.moved : [];
      const batch = this.pick(
        head,
        partitionsOf(head).filter((partition) => !before.includes(partition)),
      );
      if (batch.length > 0) return this.with({ step, moved: [...before, ...batch], batch });
    }
    return arrive(this.course, this.plans, nowMs);
  }

  private fail(failure: string): Course {
    const { course, plans, rollout } = this;
    if (grows(plans)) return arrive(course, plans, this.nowMs, `${failure} Added partitions cannot be taken back.`);
    const back = { failure, batch: [], drain: [], windowless: [], redrains: 0 };
    // All was held, so nothing has been sent on the new graph.
    if (rollout.atOnce) return this.with({ ...back, stage: 'stop' });
    const opened = openingSteps(plans).some((head) => rollout.steps.indexOf(head) <= rollout.step);
    const demands = demandsOf(outlineOf(plans.to), outlineOf(plans.from), new Map());
    const windowless = demands.filter(({ needs }) => needs === 'noWindows').map(({ vertex }) => vertex);
    if (!opened && windowless.every((name) => holdingsOf(this.plan, this.view, name).openWindows === 0)) {
      return this.with(back);
    }
    return this.with({ ...back, stage: 'drain', drain: [...new Set(demands.map(({ vertex }) => vertex))], windowless });
  }

  /** Nothing is left to fall back on, so a partition that fails on the old version too does not hold this up. */
  private retreat(): Course | undefined {
    const { rollout, plan } = this;
    const returning = this.running().filter(
      ({ vertex, partition }) =>
        rollout.atOnce || (vertex === rollout.steps[rollout.step] && rollout.batch.includes(partition)),
    );
    if (!this.overdue && !returning.every((id) => this.isReady(id) || this.problemOf(id) !== undefined))
      return undefined;
    for (let { step } = rollout; step >= 0 && !rollout.atOnce; step--) {
      const head = vertexNamed(plan, rollout.steps[step]!);
      const moved = step === rollout.step ? rollout.moved : partitionsOf(head);
      const batch = this.pick(head, moved);
      if (batch.length > 0) return this.with({ step, moved: moved.filter((it) => !batch.includes(it)), batch });
    }
    return turnBack(this.course, this.plans, rollout.failure!);
  }

  /** Those that are down go first: they count against the limit whether they move or not. */
  private pick({ name: vertex }: VertexPlan, candidates: readonly number[]): number[] {
    if (!this.plans.from.vertices.some(({ name }) => name === vertex)) return [...candidates];
    const up = candidates.filter((partition) => this.isReady({ vertex, partition }));
    return [...candidates.filter((it) => !up.includes(it)), ...up].slice(0, batchSize(this.plan, vertex));
  }

  private undrained(): string | undefined {
    const { plan, view, rollout } = this;
    for (const name of rollout.drain) {
      const { pending } = holdingsOf(plan, view, name);
      if (pending > 0) return `${pending} message(s) still wait for "${name}"`;
      const senders = plan.edges.filter(({ to }) => to === name).map(({ from }) => vertexNamed(plan, from));
      const silent = senders.find((sender) => view.partitionsOf(sender).some((known) => known?.figures === undefined));
      if (silent && rollout.failure === undefined) return `"${silent.name}" does not start, so what it sent is unknown`;
    }
    return undefined;
  }

  private areAtRest(vertices: readonly VertexPlan[]): boolean {
    const { plan, view } = this;
    return vertices.every((vertex) =>
      isAtRest(
        plan,
        view,
        vertex,
        (partition) => this.versionAt({ vertex: headOf(plan, vertex).name, partition }) !== null,
      ),
    );
  }

  private running(): PartitionId[] {
    return heads(this.plan)
      .flatMap((head) => partitionsOf(head).map((partition) => ({ vertex: head.name, partition })))
      .filter((id) => this.versionAt(id) !== null);
  }

  private versionAt(id: PartitionId): number | null {
    return versionAt(this.course, this.plans.from, id);
  }

  private report({ vertex, partition }: PartitionId): KnownPartition | undefined {
    return this.view.current(this.plan, vertexNamed(this.plan, vertex), partition);
  }

  private isReady(id: PartitionId): boolean {
    const known = this.report(id);
    if (known?.version !== this.versionAt(id)) return false;
    return known.phase === 'running' && this.view.isActive(known.node, this.nowMs);
  }

  private problemOf(id: PartitionId): string | undefined {
    const known = this.report(id);
    if (known?.version !== this.versionAt(id)) return undefined;
    // A partition whose thread has died comes with no count.
    const failing = known.phase === 'retrying' && (known.failures ?? Infinity) >= FAILURES_TO_ROLL_BACK;
    return failing || known.phase === 'halted' ? (known.problem ?? known.phase) : undefined;
  }

  private hasOldTrouble(id: PartitionId): boolean {
    const problem = this.problemOf(id);
    return problem !== undefined && problem === this.rollout.troubles[keyOf(id)];
  }

  private failureOf(id: PartitionId): string | undefined {
    const problem = this.hasOldTrouble(id) ? undefined : this.problemOf(id);
    return problem && `${keyOf(id)} on node ${this.report(id)!.node}: ${problem.replace(/\.?$/, '.')}`;
  }

  private with(change: Partial<Rollout>): Course {
    return { ...this.course, rollout: { ...this.rollout, ...change } };
  }
}

function partitionsOf({ partitions }: VertexPlan): number[] {
  return Array.from({ length: partitions }, (_, partition) => partition);
}
