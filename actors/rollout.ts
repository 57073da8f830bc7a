import { every } from '../src/clock.js';
import { messageOf, UsageError } from '../src/errors.js';
import type { Course } from '../src/versions/course.js';
import { Judge } from '../src/versions/judge.js';
import { steeringOf, type Plans } from '../src/versions/steering.js';
import type { Versions } from '../src/versions/versions.js';
import type { Actor, Behaviour } from './actor.js';
import type { NodeHandle, NodeService } from './node-handle.js';

type RolloutMail =
  | { kind: 'courseChanged' }
  | { kind: 'loaded'; course: Course; plans: Plans }
  | { kind: 'judge' }
  /** The next course has been stored, or has not. */
  | { kind: 'proposed' };

const JUDGE_PERIOD_MS = 50;

/** Keeps a node on the cluster's course. On the leading node it also moves a rollout or a pause on. */
export function rolloutService(versions: Versions): NodeService {
  return async (node) => {
    const { course } = versions.store;
    const followed = { course, plans: await versions.plansOf(course) };
    const actor = node.actors.spawn<RolloutMail>(
      'rollout',
      node.fail,
      (self) => new Pilot(self, node, versions, followed),
    );
    return () => actor.stop();
  };
}

class Pilot implements Behaviour<RolloutMail> {
  private readonly judge = new Judge();
  private readonly unsubscribe: () => void;
  private stopJudging: (() => void) | undefined;
  private loading = false;
  private proposing = false;

  constructor(
    private readonly self: Actor<RolloutMail>,
    private readonly node: NodeHandle,
    private readonly versions: Versions,
    private followed: { course: Course; plans: Plans },
  ) {
    this.unsubscribe = versions.store.onChange(() => self.tellLatest({ kind: 'courseChanged' }));
    this.steer(undefined);
  }

  receive(mail: RolloutMail): void {
    switch (mail.kind) {
      case 'courseChanged':
        return this.catchUp();
      case 'loaded': {
        const before = this.followed.course;
        this.loading = false;
        this.followed = mail;
        return this.steer(before);
      }
      case 'judge':
        return this.propose();
      case 'proposed':
        this.proposing = false;
    }
  }

  dispose(): void {
    this.unsubscribe();
    this.stopJudging?.();
  }

  private catchUp(): void {
    const { course } = this.versions.store;
    if (this.loading || course === this.followed.course) return;
    this.loading = true;
    this.versions.plansOf(course).then(
      (plans) => this.self.tell({ kind: 'loaded', course, plans }),
      (error: unknown) =>
        this.node.fail(new UsageError(`This node cannot follow the cluster to its new version: ${messageOf(error)}`)),
    );
  }

  private steer(before: Course | undefined): void {
    const { node, self } = this;
    const { course, plans } = this.followed;
    const { phase } = node.direction;
    node.steer(steeringOf(course, plans));
    const outcome = course.outcomes.at(-1);
    if (before !== undefined && outcome !== undefined && outcome.version !== before.outcomes.at(-1)?.version) {
      if (outcome.reason === undefined) node.log.info(`Version ${outcome.version} is rolled out.`);
      else node.log.error(`Version ${outcome.version} failed, and version ${course.version} runs. ${outcome.reason}`);
    }
    if (node.direction.phase !== phase) node.log.info(`The pipeline is now ${node.direction.phase ?? 'Running'}.`);
    this.stopJudging?.();
    const underWay = course.rollout !== undefined || course.pause?.stage === 'draining';
    this.stopJudging = underWay
      ? every(node.clock, JUDGE_PERIOD_MS, () => self.tellLatest({ kind: 'judge' }))
      : undefined;
    this.catchUp();
  }

  private propose(): void {
    const { node, followed } = this;
    const { store } = this.versions;
    if (!node.leads) return this.judge.forget();
    if (this.proposing || followed.course !== store.course) return;
    const next = this.judge.next({ ...followed, direction: node.direction, view: node.view, nowMs: node.clock.now() });
    if (next === undefined) return;
    this.proposing = true;
    void store
      .replace(followed.course, next)
      .catch((error: unknown) => node.log.debug(`The next step of the rollout was not stored: ${messageOf(error)}`))
      .then(() => this.self.tell({ kind: 'proposed' }));
  }
}
