import type { CommitUnit, PartitionId } from '../isb/port.js';
import type { Envelope } from '../message/envelope.js';
import { matches } from '../message/routing.js';
import type { EdgePlan, Plan } from '../topology/plan.js';
import type { Sent } from './checkpoint.js';
import { Outbox, type Announcement } from './outbox.js';
import { vertexNamed } from './wiring.js';

/** A vertex that runs in the sender's step. */
export interface ChainedTarget {
  accept(message: Envelope): void;
  readonly full: boolean;
}

export interface Route {
  readonly edge: EdgePlan;
  readonly outbox: Outbox | undefined;
  readonly chained: ChainedTarget | undefined;
}

/** Sends one processor's messages along its edges. */
export class Router {
  readonly routes: Readonly<Record<EdgePlan['carries'], readonly Route[]>>;
  /** Uncommitted bytes. */
  sizeBytes = 0;
  /** Copies that a full `discardLatest` edge has let go since `takeDiscards`. */
  private discards = 0;
  private readonly outboxes: Outbox[];
  /** Those that make the step wait when they are full. */
  private readonly blocking: Outbox[];
  private readonly inCycle: Outbox[];
  readonly chained: readonly ChainedTarget[];
  private chainedOutputs = 0;

  constructor(
    plan: Plan,
    id: PartitionId,
    private readonly stored: Readonly<Record<string, Sent>>,
    chainedTarget: (vertex: string) => ChainedTarget,
  ) {
    const edges = plan.edges.filter((edge) => edge.from === id.vertex);
    const targets = new Set(edges.filter((edge) => !edge.chain).map((edge) => edge.to));
    const sentTo = (to: string): Sent | undefined => (Object.hasOwn(stored, to) ? stored[to] : undefined);
    this.outboxes = [...targets].map((to) => new Outbox(id, vertexNamed(plan, to), sentTo(to)));
    const routes = edges.map((edge) => ({
      edge,
      outbox: edge.chain ? undefined : this.outboxes.find((outbox) => outbox.target.name === edge.to),
      chained: edge.chain ? chainedTarget(edge.to) : undefined,
    }));
    routes.sort((a, b) => Number(b.edge.exclusive) - Number(a.edge.exclusive));
    const carrying = (carries: EdgePlan['carries']): Route[] => routes.filter(({ edge }) => edge.carries === carries);
    this.routes = {
      results: carrying('results'),
      late: carrying('late'),
      failed: carrying('failed'),
      fallback: carrying('fallback'),
      onSuccess: carrying('onSuccess'),
      receipts: carrying('receipts'),
    };
    const waits = ({ edge }: Route): boolean => !edge.back && edge.onFull !== 'discardLatest';
    this.blocking = routes.filter(waits).flatMap(({ outbox }) => outbox ?? []);
    this.inCycle = this.outboxes.filter(({ target }) => target.cycle.includes(id.vertex));
    this.chained = routes.flatMap(({ chained }) => chained ?? []);
  }

  /** A buffer that this processor feeds is full. */
  get blocked(): boolean {
    for (const outbox of this.blocking) if (outbox.full) return true;
    return false;
  }

  get chainIsFull(): boolean {
    for (const target of this.chained) if (target.full) return true;
    return false;
  }

  get sentIntoCycle(): number {
    return this.inCycle.reduce((sum, outbox) => sum + outbox.messages, 0);
  }

  /** How many buffer partitions it writes to. */
  get width(): number {
    return this.outboxes.reduce((sum, outbox) => sum + outbox.target.partitions, 0);
  }

  /** Returns how many of the routes match the message's tags. */
  send(routes: readonly Route[], message: Envelope): number {
    let matched = 0;
    for (const { edge, outbox, chained } of routes) {
      if (edge.condition !== undefined && !matches(edge.condition, message.tags)) continue;
      matched++;
      if (outbox !== undefined) {
        const addedBytes = outbox.add(message, edge.onFull === 'discardLatest');
        if (addedBytes === 0) this.discards++;
        this.sizeBytes += addedBytes;
      } else {
        const copy = message.copy();
        copy.idSuffix = `${message.idSuffix}.${this.chainedOutputs++}`;
        chained!.accept(copy);
      }
      if (edge.exclusive) break;
    }
    return matched;
  }

  /** The outputs that follow belong to another input. */
  nextInput(): void {
    this.chainedOutputs = 0;
  }

  takeDiscards(): number {
    const { discards } = this;
    this.discards = 0;
    return discards;
  }

  observe(pending: ReadonlyMap<string, readonly number[]>, reported: Readonly<Record<string, Sent>>): void {
    for (const outbox of this.outboxes) {
      const counts = pending.get(outbox.target.name);
      if (counts !== undefined) outbox.observe(counts, reported[outbox.target.name]);
    }
  }

  isBehind(announcement: Announcement): boolean {
    return this.outboxes.some((outbox) => outbox.isBehind(announcement));
  }

  take(announcement: Announcement, toAll: boolean, frames: CommitUnit['frames'][number][]): void {
    for (const outbox of this.outboxes) outbox.take(announcement, toAll, frames);
    this.sizeBytes = 0;
  }

  /** The counts of an edge that is gone are kept, since its reader keeps them too and the edge may come back. */
  sent(): Record<string, Sent> {
    const current = this.outboxes.map((outbox) => [outbox.target.name, outbox.sent()] as const);
    return Object.fromEntries([...Object.entries(this.stored), ...current]);
  }
}
