/** The classic group protocol, with the instance id that kafkajs leaves out. Each function is one try. */
import type { Cluster } from '../cluster.js';
import { type Api, check, CODE } from '../protocol.js';
import { type WireReader, WireWriter } from '../wire.js';

const JOIN_GROUP = { key: 11, version: 5 };
const HEARTBEAT = { key: 12, version: 3 };
const LEAVE_GROUP = { key: 13, version: 3 };
const SYNC_GROUP = { key: 14, version: 3 };
const DESCRIBE_GROUPS = { key: 15, version: 4 };
const DELETE_GROUPS = { key: 42, version: 1 };

export const GROUP_CODE = {
  ILLEGAL_GENERATION: 22,
  INCONSISTENT_GROUP_PROTOCOL: 23,
  UNKNOWN_MEMBER_ID: 25,
  INVALID_SESSION_TIMEOUT: 26,
  REBALANCE_IN_PROGRESS: 27,
  NON_EMPTY_GROUP: 68,
  FENCED_INSTANCE_ID: 82,
} as const;

/** Not "consumer", or the brokers and their tools would read our metadata as a subscription. */
const PROTOCOL_TYPE = 'millrace';
/** Time for an answer to travel, on top of the time that the broker may hold a request. */
const ANSWER_MS = 3000;

export interface Seat {
  /** Empty until the broker has given one. */
  readonly memberId: string;
  readonly generation: number;
}

export interface GroupMember {
  readonly memberId: string;
  readonly nodeId: string;
  readonly metadata: Buffer;
}

interface Joined extends Seat {
  /** Empty for all but the leader. */
  readonly members: readonly GroupMember[];
}

function ask<T>(
  cluster: Cluster,
  group: string,
  request: { api: Api; body: WireWriter; timeoutMs?: number },
  read: (response: WireReader) => T,
): Promise<T> {
  return cluster.withCoordinator({ kind: 'group', id: group }, async (broker) => {
    const response = await cluster.send(broker, request.api, request.body.finish(), request.timeoutMs);
    return read(response.skip(4));
  });
}

const withBytes = (writer: WireWriter, bytes: Buffer): WireWriter => writer.int32(bytes.length).borrow([bytes]);

/** One node's requests. Its id is its instance id, so after a restart it takes its old place without a wait. */
export class GroupRequests {
  /**
   * A rebalance that times out goes on with its absent members, and gives them a new session. So it must outlast a
   * session, by which time the dead have been removed.
   */
  private readonly rebalanceTimeoutMs: number;

  constructor(
    private readonly cluster: Cluster,
    private readonly group: string,
    private readonly nodeId: string,
    private readonly sessionTimeoutMs: number,
  ) {
    this.rebalanceTimeoutMs = sessionTimeoutMs + 2000;
  }

  join(memberId: string, protocol: string, metadata: Buffer): Promise<Joined> {
    const body = new WireWriter().string(this.group).int32(this.sessionTimeoutMs).int32(this.rebalanceTimeoutMs);
    withBytes(body.string(memberId).string(this.nodeId).string(PROTOCOL_TYPE).int32(1).string(protocol), metadata);
    return this.ask(JOIN_GROUP, body, this.rebalanceTimeoutMs, (response) => {
      const generation = response.int32();
      response.string(); // The protocol.
      response.string(); // The leader.
      return {
        generation,
        memberId: response.string(),
        members: response.array(() => ({
          memberId: response.string(),
          nodeId: response.string(),
          metadata: response.bytes(response.int32()),
        })),
      };
    });
  }

  /** Resolves to this node's assignment. The leader passes everyone's, by member id. */
  sync(seat: Seat, assignments: ReadonlyMap<string, Buffer>): Promise<Buffer> {
    const body = this.seated(seat);
    body.array([...assignments], ([memberId, bytes]) => withBytes(body.string(memberId), bytes));
    return this.ask(SYNC_GROUP, body, this.rebalanceTimeoutMs, (response) => response.bytes(response.int32()));
  }

  heartbeat(seat: Seat): Promise<void> {
    return this.ask(HEARTBEAT, this.seated(seat), 0, () => undefined);
  }

  leave(memberId: string): Promise<void> {
    const body = new WireWriter().string(this.group).int32(1).string(memberId).string(this.nodeId);
    return this.ask(LEAVE_GROUP, body, 0, () => undefined);
  }

  private seated({ generation, memberId }: Seat): WireWriter {
    return new WireWriter().string(this.group).int32(generation).string(memberId).string(this.nodeId);
  }

  private ask<T>(api: Api, body: WireWriter, heldMs: number, read: (response: WireReader) => T): Promise<T> {
    return ask(this.cluster, this.group, { api, body, timeoutMs: heldMs + ANSWER_MS }, (response) => {
      check(response.int16(), `group ${this.group}`);
      return read(response);
    });
  }
}

/** The ids of the nodes whose sessions have not run out. */
export function groupNodes(cluster: Cluster, group: string): Promise<string[]> {
  const body = new WireWriter().int32(1).string(group).int8(0);
  return ask(cluster, group, { api: DESCRIBE_GROUPS, body }, (response) => {
    check(response.skip(4).int16(), `group ${group}`);
    // Its id, state, protocol type and protocol.
    for (let field = 0; field < 4; field++) response.string();
    return response.array(() => {
      const [memberId, nodeId] = [response.string(), response.string(), response.string(), response.string()];
      response.bytes(response.int32()); // The metadata.
      response.bytes(response.int32()); // The assignment.
      return nodeId || memberId;
    });
  });
}

export function deleteGroup(cluster: Cluster, group: string): Promise<void> {
  return ask(cluster, group, { api: DELETE_GROUPS, body: new WireWriter().int32(1).string(group) }, (response) => {
    response.skip(4).string();
    const code = response.int16();
    if (code !== CODE.GROUP_ID_NOT_FOUND) check(code, `group ${group}`);
  });
}
