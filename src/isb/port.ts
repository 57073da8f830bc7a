/** The inter-step buffer port. `Buffers` is the data path, one per thread; `Coordinator` is one per node. */

export interface PartitionId {
  readonly vertex: string;
  readonly partition: number;
}

/** The longest state key that every implementation takes. */
export const MAX_STATE_KEY_BYTES = 512;

/** The committed state of one partition. It shows a commit's changes by the time that the commit resolves. */
export interface StateReader {
  get(key: Buffer): Buffer | undefined;
  /** Up to `limit` entries with `from` ≤ key < `to`, in byte order. */
  range(from: Buffer, to: Buffer, limit: number): { key: Buffer; value: Buffer }[];
}

export interface StateChange {
  /** 1 to `MAX_STATE_KEY_BYTES` bytes. */
  readonly key: Buffer;
  /** Null deletes the key. */
  readonly value: Buffer | null;
}

/** Writes to an outside system that the buffers can take into their own transaction. Only they look inside. */
export interface Attachment {
  readonly system: string;
}

export interface VertexCommit {
  readonly vertex: string;
  readonly state: readonly StateChange[];
  readonly checkpoint: Buffer;
}

/** All of it becomes visible, or none. The buffers may keep its bytes, so the caller never changes them. */
export interface CommitUnit {
  /** Appended to each buffer in this order. */
  readonly frames: readonly { readonly to: PartitionId; readonly bytes: Buffer }[];
  readonly vertices: readonly VertexCommit[];
  readonly attachments: readonly Attachment[];
}

export interface Restored {
  readonly checkpoint: Buffer | undefined;
  readonly state: StateReader;
}

export interface Claim {
  /** What was committed for one of the claimed vertices. */
  restored(vertex: string): Restored;
  /**
   * Whether this is a good moment for a commit of about this size. If not, `onTurn` is called when it is, and what is
   * done until then is committed no later. It is only advice, and absent where one moment is as good as another.
   */
  mayCommit?(sizeBytes: number, onTurn: () => void): boolean;
  /**
   * One at a time; durable when it resolves. After any rejection the outcome is unknown and the claim is spent:
   * claim again to learn it. Rejects with `FencedError` when there is a newer claim.
   */
  commit(unit: CommitUnit): Promise<void>;
  release(): Promise<void>;
}

export interface StoredFrame {
  /** Rises, with gaps. Reading from `position + 1` gives the next frame. */
  readonly position: number;
  /** The reader's to keep. */
  readonly bytes: Buffer;
}

export interface FrameReader {
  /**
   * Waits, without polling, for at least one committed frame and returns about a megabyte at most. One call at a
   * time. Returns no frames once closed. Rejects with `HaltError` if frames at the position have been deleted.
   */
  next(): Promise<StoredFrame[]>;
  close(): void;
}

export interface Buffers {
  /**
   * Fences the earlier owner, then restores. `chained` names the vertices that run inside this partition's step:
   * their partitions of the same number are claimed with it and share its commits.
   */
  claim(id: PartitionId, chained: readonly string[], signal: AbortSignal): Promise<Claim>;
  /** `from` is a position, or 'start' for the oldest frame that is kept, or 'end' for those that are yet to come. */
  read(id: PartitionId, from: number | 'start' | 'end'): FrameReader;
  /** Frees the frames before a committed position. */
  trim(id: PartitionId, before: number): Promise<void>;
  close(): Promise<void>;
}

export interface VertexLayout {
  readonly vertex: string;
  readonly partitions: number;
  /** False for a source and for the target of a `chain` edge: they have state and a checkpoint, but no buffer. */
  readonly buffered: boolean;
  /** Whether partitions may be added to stored data, which is so where no key is tied to a partition. */
  readonly growable: boolean;
}

export interface Layout {
  readonly vertices: readonly VertexLayout[];
  /** No frame, state value, register or broadcast is larger. */
  readonly maxRecordBytes: number;
}

/** Small durable values that every node sees. The last write to a key wins, and all nodes agree which that is. */
export interface Registers {
  get(key: string): Buffer | undefined;
  keys(prefix: string): string[];
  /** Resolves once `get` here reflects this write and all before it. Null deletes. */
  set(key: string, value: Buffer | null): Promise<void>;
  /** Like `set`, but only the first write to the key ever counts. Resolves to the value that won. */
  setOnce(key: string, value: Buffer): Promise<Buffer>;
  /** Returns the function that ends the subscription. */
  onChange(listener: (key: string) => void): () => void;
}

/** Best-effort messages to every live node, the sender too, in each sender's order. */
export interface Broadcast {
  send(bytes: Buffer): Promise<void>;
  /** Returns the function that ends the subscription. */
  onMessage(listener: (bytes: Buffer) => void): () => void;
}

export interface PlacedVertex {
  readonly vertex: string;
  readonly partitions: number;
  /** Only the node with this id may own the partitions. */
  readonly node?: string;
}

export interface Placement {
  /** Sorted. Empty while this node is not a member, and then it owns nothing. */
  readonly nodes: readonly string[];
  /** By vertex, each partition's node; null where the node that it is pinned to is absent. */
  readonly owners: Readonly<Record<string, readonly (string | null)[]>>;
}

export interface Member {
  readonly nodeId: string;
  /** What there is to place, asked anew at each rebalance. */
  vertices(): readonly PlacedVertex[];
  onPlacement(placement: Placement): void;
  /** The membership is over for good, for instance because another live node has this id. */
  onFailure(error: Error): void;
}

export interface Membership {
  /** Asks the group afresh whether this node owns the partition. Comes before every claim. */
  confirm(id: PartitionId): Promise<boolean>;
  /** Places again, because `vertices()` has changed. */
  rebalance(): void;
  leave(): Promise<void>;
}

export interface Coordinator {
  /** A random id, made when the pipeline's data was created. */
  readonly incarnation: string;
  /** Whether other nodes can share this pipeline. */
  readonly shared: boolean;
  /** Already up to date when the coordinator has been opened. */
  readonly registers: Registers;
  readonly broadcast: Broadcast;
  /** Creates what is missing and checks the rest. A layout that stored data forbids is a `UsageError`. */
  prepare(layout: Layout): Promise<void>;
  /** Deletes the buffer, state and checkpoints of a vertex that has left the topology. */
  remove(vertex: string): Promise<void>;
  join(member: Member): Promise<Membership>;
  /** The ids of the nodes whose sessions have not run out. Absent where there can be no others. */
  members?(): Promise<string[]>;
  /** Shows committed positions to outside lag tools. Nothing reads them back. */
  mirror(positions: readonly (PartitionId & { readonly position: number })[]): Promise<void>;
  close(): Promise<void>;
}
