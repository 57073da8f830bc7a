import type { Clock } from '../clock.js';
import { grownSplits, prepareStorage, storedSplits, type ListSplits } from '../cluster/splits.js';
import { UsageError } from '../errors.js';
import type { Coordinator } from '../isb/port.js';
import type { Logger } from '../log.js';
import type { Plan } from '../topology/plan.js';
import type { Course } from './course.js';
import { Inquiry } from './inquiry.js';
import { graphChanges, outlined, outlineOf } from './outline.js';
import { clashes } from './rules.js';
import type { Plans } from './steering.js';
import { CourseStore } from './store.js';
import { indented, versionOf, type PlanLoader, type Submission, type Version } from './version.js';

const MAX_LOADED_PLANS = 8;

interface VersionsOptions {
  readonly nodeId: string;
  readonly coordinator: Coordinator;
  readonly loadPlan: PlanLoader;
  readonly listSplits: ListSplits;
  readonly clock: Clock;
  readonly log: Logger;
}

export interface LoadedVersion {
  readonly version: Version;
  readonly plan: Plan;
}

/** One node's hold on the stored versions, and its own plans for them. */
export class Versions {
  readonly store: CourseStore;
  readonly inquiry: Inquiry;
  /** By digest, the least recently used first. */
  private readonly plans = new Map<string, Promise<Plan>>();

  constructor(readonly options: VersionsOptions) {
    const { coordinator, nodeId, clock } = options;
    this.store = new CourseStore(coordinator.registers);
    this.inquiry = new Inquiry(coordinator.broadcast, nodeId, clock, (version) => this.planOf(version));
  }

  close(): void {
    this.inquiry.close();
  }

  admit(submission: Submission, plan: Plan): LoadedVersion {
    const version = versionOf(submission, plan);
    this.remember(version.digest, Promise.resolve(plan));
    return { version, plan };
  }

  /** Rejects if this node lacks the version's code, or if its variables make another graph of it. */
  planOf(version: Version): Promise<Plan> {
    const plan = this.plans.get(version.digest) ?? this.load(version);
    this.remember(version.digest, plan);
    return plan;
  }

  async plansOf(course: Course): Promise<Plans> {
    const planOf = (number: number): Promise<Plan> => this.planOf(this.store.version(course, number));
    return { from: await planOf(course.version), to: await planOf(course.rollout?.to ?? course.version) };
  }

  /** Why the version's vertices cannot take over what earlier ones of the same names have left. */
  clashes(course: Course, version: Version, unused = false): { vertex: string; reason: string }[] {
    const splits = storedSplits(this.options.coordinator);
    return course.retired.flatMap((retired) => {
      const next = (retired.unused ?? false) === unused ? outlined(version.outline, retired.name) : undefined;
      return next ? clashes(retired, next, splits).map((reason) => ({ vertex: next.name, reason })) : [];
    });
  }

  /** Makes the storage that a version needs, and stores the version. Only then may a course name it. */
  async prepare(course: Course, { version, plan }: LoadedVersion): Promise<void> {
    const { coordinator, listSplits } = this.options;
    for (const { vertex } of this.clashes(course, version, true)) await coordinator.remove(vertex);
    await prepareStorage(plan, coordinator, await grownSplits(plan, coordinator, listSplits));
    await this.store.keep(version);
  }

  private async load(version: Version): Promise<Plan> {
    try {
      // After the caller has remembered this attempt.
      const plan = await Promise.resolve(version).then(this.options.loadPlan);
      const changes = graphChanges(version.outline, outlineOf(plan));
      if (changes.length === 0) return plan;
      throw new UsageError(`its variables give another graph (the cluster's → its own):${indented(changes)}`);
    } catch (error) {
      this.plans.delete(version.digest);
      throw error;
    }
  }

  private remember(digest: string, plan: Promise<Plan>): void {
    this.plans.delete(digest);
    this.plans.set(digest, plan);
    if (this.plans.size > MAX_LOADED_PLANS) this.plans.delete(this.plans.keys().next().value!);
  }
}
