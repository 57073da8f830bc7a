import { randomUUID } from 'node:crypto';
import { type Clock, sleep } from '../../../clock.js';
import { asError, messageOf, UsageError } from '../../../errors.js';
import { LimitedLog } from '../../../log-limit.js';
import type { Logger } from '../../../log.js';
import { ownedBy } from '../../placement.js';
import type { Member, Membership, PartitionId, Placement } from '../../port.js';
import { backoffMs, type Cluster } from '../cluster.js';
import { CODE, ConnectionError, hasCode, isPassing } from '../protocol.js';
import { type Application, assign, decodeAssignment, encodeApplication, PLACEMENT_PROTOCOL } from './assignment.js';
import { GROUP_CODE, GroupRequests, type Seat } from './group-requests.js';

/** The least that brokers allow by default. */
export const DEFAULT_SESSION_TIMEOUT_MS = 6000;
/** Only a heartbeat's answer tells of a rebalance, so this is how long a handover takes. */
const HEARTBEAT_INTERVAL_MS = 250;
const LEAVE_TIMEOUT_MS = 3000;
/** How long a leaving node waits to learn its member id. */
const FIRST_JOIN_GRACE_MS = 500;
/** How long after it was given up a request may still reach the broker. */
const STRAY_REQUEST_MS = 120_000;

const NOT_A_MEMBER: Placement = { nodes: [], owners: {} };
const NO_SEAT: Seat = { memberId: '', generation: -1 };

interface MembershipOptions {
  readonly cluster: Cluster;
  readonly group: string;
  readonly sessionTimeoutMs: number;
  readonly log: Logger;
  readonly clock: Clock;
}

/** A node's place in the group. One loop makes all requests, so that each answer is read in the state it was asked in. */
export class GroupMembership implements Membership {
  private readonly requests: GroupRequests;
  private readonly log: LimitedLog;
  private readonly running: Promise<void>;
  private seat = NO_SEAT;
  /** Whether the broker has stored this member id, which it does when a rebalance ends. */
  private seatStored = false;
  /** Outlives a lost session, so that a node which comes back gets its partitions again if they are still free. */
  private earlier: Omit<Application, 'ticket'> = { generation: -1, owned: [] };
  private assigned = NOT_A_MEMBER;
  private announced = NOT_A_MEMBER;
  private mustJoin = true;
  private heardAtMs: number;
  /** Until then, what seems to be another node with this id may be a join of our own whose answer was lost. */
  private strayJoinUntilMs = -Infinity;
  private readonly confirming: ((placement: Placement) => void)[] = [];
  private pause = new AbortController();
  private ended = false;
  private leaving: Promise<void> | undefined;

  constructor(
    private readonly member: Member,
    private readonly options: MembershipOptions,
  ) {
    this.requests = new GroupRequests(options.cluster, options.group, member.nodeId, options.sessionTimeoutMs);
    this.log = new LimitedLog(options.log, options.clock);
    this.heardAtMs = options.clock.now();
    this.running = this.run();
  }

  async confirm({ vertex, partition }: PartitionId): Promise<boolean> {
    if (this.ended) return false;
    this.pause.abort();
    const placement = await new Promise<Placement>((resolve) => this.confirming.push(resolve));
    return placement.owners[vertex]?.[partition] === this.member.nodeId;
  }

  rebalance(): void {
    this.mustJoin = true;
    this.pause.abort();
  }

  leave(): Promise<void> {
    return (this.leaving ??= this.ended ? Promise.resolve() : this.handOver());
  }

  private async run(): Promise<void> {
    const { clock } = this.options;
    for (let failures = 0; !this.ended;) {
      try {
        if (this.mustJoin) await this.join();
        else await this.heartbeat();
        failures = 0;
        this.heardAtMs = clock.now();
        this.pause = new AbortController();
        const idle = !this.mustJoin && !this.ended && this.confirming.length === 0;
        if (idle) await sleep(clock, HEARTBEAT_INTERVAL_MS, this.pause.signal);
      } catch (error) {
        if (this.ended) return;
        const fatal = this.recover(error);
        if (fatal) return this.fail(fatal);
        await sleep(clock, backoffMs(failures++));
      }
    }
  }

  private async join(): Promise<void> {
    this.mustJoin = false;
    const ticket = randomUUID();
    try {
      const application = encodeApplication({ ...this.earlier, ticket });
      const { members, ...seat } = await this.requests.join(this.seat.memberId, PLACEMENT_PROTOCOL, application);
      this.seat = seat;
      if (this.ended) return;
      const assignments = members.length > 0 ? assign(this.member.vertices(), members) : new Map<string, Buffer>();
      const assignment = decodeAssignment(await this.requests.sync(seat, assignments));
      this.seatStored = true;
      if (assignment) {
        this.earlier = { generation: seat.generation, owned: ownedBy(assignment.placement, this.member.nodeId) };
      }
      // A restarted node is handed its predecessor's assignment, which may be for another topology.
      if (assignment?.ticket !== ticket) return this.rebalance();
      this.assigned = assignment.placement;
      this.announce(this.assigned);
    } catch (error) {
      this.mustJoin = true;
      if (error instanceof ConnectionError && !this.seatStored) {
        this.strayJoinUntilMs = this.options.clock.now() + STRAY_REQUEST_MS;
      }
      throw error;
    }
  }

  private async heartbeat(): Promise<void> {
    // Those who ask from now on need a later answer than this one.
    const asked = this.confirming.length;
    await this.requests.heartbeat(this.seat);
    this.announce(this.assigned);
    if (!this.mustJoin) for (const resolve of this.confirming.splice(0, asked)) resolve(this.assigned);
  }

  /** Gets ready for the next try, or returns the reason why there is none. */
  private recover(error: unknown): Error | undefined {
    const { clock, cluster, group, sessionTimeoutMs } = this.options;
    if (hasCode(error, GROUP_CODE.REBALANCE_IN_PROGRESS, GROUP_CODE.ILLEGAL_GENERATION)) {
      this.heardAtMs = clock.now();
      this.mustJoin = true;
    } else if (hasCode(error, GROUP_CODE.UNKNOWN_MEMBER_ID)) {
      this.giveUpSeat();
    } else if (hasCode(error, GROUP_CODE.FENCED_INSTANCE_ID) && clock.now() < this.strayJoinUntilMs) {
      this.strayJoinUntilMs = -Infinity;
      this.giveUpSeat();
    } else if ((isPassing(error) || hasCode(error, CODE.UNKNOWN_SERVER_ERROR)) && !cluster.closed.aborted) {
      if (clock.now() - this.heardAtMs < sessionTimeoutMs) return undefined;
      this.log.warn({ group, reason: messageOf(error) }, 'Cannot reach the group; this node owns nothing until it can');
      this.disown();
    } else {
      return this.explain(error);
    }
    return undefined;
  }

  private giveUpSeat(): void {
    this.log.warn({ group: this.options.group }, 'This node has lost its place in the group, and joins again');
    this.seat = NO_SEAT;
    this.seatStored = false;
    this.mustJoin = true;
    this.disown();
  }

  private explain(error: unknown): Error {
    const { cluster, group, sessionTimeoutMs } = this.options;
    if (hasCode(error, GROUP_CODE.FENCED_INSTANCE_ID)) {
      return new UsageError(
        `Another live node has the id "${this.member.nodeId}" and has taken this one's place in ${group}. ` +
          'Give each node an id of its own with --node-id.',
      );
    }
    if (hasCode(error, GROUP_CODE.INVALID_SESSION_TIMEOUT)) {
      return new UsageError(
        `The brokers refuse a session timeout of ${sessionTimeoutMs} ms. Choose one between their ` +
          'group.min.session.timeout.ms and group.max.session.timeout.ms.',
      );
    }
    if (hasCode(error, GROUP_CODE.INCONSISTENT_GROUP_PROTOCOL)) {
      return new UsageError(
        `The members of ${group} do not speak ${PLACEMENT_PROTOCOL}. Run the same release of Millrace on all nodes.`,
      );
    }
    return cluster.giveUp(`join the group ${group}`, error, 0) ?? asError(error);
  }

  private announce(placement: Placement): void {
    if (this.ended || placement === this.announced) return;
    this.announced = placement;
    this.member.onPlacement(placement);
  }

  private disown(): void {
    this.announce(NOT_A_MEMBER);
    for (const resolve of this.confirming.splice(0)) resolve(NOT_A_MEMBER);
  }

  private fail(error: Error): void {
    this.disown();
    this.ended = true;
    this.member.onFailure(error);
  }

  private async handOver(): Promise<void> {
    this.ended = true;
    this.disown();
    this.pause.abort();
    if (this.seat === NO_SEAT) await this.within(FIRST_JOIN_GRACE_MS, () => this.running);
    const { cluster, group } = this.options;
    await this.within(LEAVE_TIMEOUT_MS, (signal) =>
      cluster.retry(`leave ${group}`, () => this.requests.leave(this.seat.memberId), signal),
    ).catch((error: unknown) => {
      this.log.warn({ group, reason: messageOf(error) }, 'Could not leave the group; the others wait for the timeout');
    });
  }

  /** Stops waiting after the time, since a node must be able to exit while the brokers are away. */
  private async within(timeoutMs: number, work: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const over = new AbortController();
    try {
      await Promise.race([work(over.signal), sleep(this.options.clock, timeoutMs, over.signal)]);
    } finally {
      over.abort();
    }
  }
}
