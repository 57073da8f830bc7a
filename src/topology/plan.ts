/** A topology with every default resolved and every path absolute. Plain data, so that it can cross threads. */
import type { Json } from '../json.js';
import type { SinkEnd, SourceEnd } from './plan-ends.js';

export interface Plan {
  readonly name: string;
  readonly kind: 'Pipeline' | 'MonoVertex' | 'ServingPipeline';
  /** The folder that relative paths started at. */
  readonly baseDir: string;
  /** Upstream before downstream, back edges aside. */
  readonly vertices: readonly VertexPlan[];
  readonly edges: readonly EdgePlan[];
  readonly watermark: WatermarkPlan;
  readonly sideInputs: readonly SideInputPlan[];
  readonly lifecycle: { readonly paused: boolean; readonly pauseGraceMs: number; readonly resume: 'fast' | 'slow' };
  readonly compression: 'none' | 'gzip' | 'zstd' | 'lz4';
}

interface VertexBase {
  readonly name: string;
  /** 1 for a source, until a node has asked the source how many it has. */
  readonly partitions: number;
  /** The topology fixes the count, so a chained vertex may not take another from its sender. */
  readonly partitionsStated?: boolean;
  /** Always 'none' for a reduce, and for a source in a pipeline that is not ordered. */
  readonly order: 'none' | 'partition' | 'key';
  readonly limits: LimitsPlan;
  readonly retry: RetryPlan;
  readonly scale: ScalePlan;
  readonly maxUnavailable: { readonly count: number } | { readonly percent: number };
  readonly sideInputs: readonly string[];
  readonly node?: string;
  /** The sender in whose step this vertex runs, if its input is a `chain` edge. */
  readonly chainedTo?: string;
  /** All vertices that share a cycle with this one, itself too; empty if it lies on none. */
  readonly cycle: readonly string[];
}

export interface SourceVertex extends VertexBase {
  readonly role: 'source';
  readonly source: SourceEnd;
  /** Dotted paths, split. */
  readonly keyBy: readonly (readonly string[])[];
  readonly eventTime?: readonly string[];
  /** A Go layout for `eventTime`; without one the form is recognised. */
  readonly eventTimeFormat?: string;
  /** A JSON Schema file that every value must fit. */
  readonly schemaPath?: string;
  readonly transformer?: CodePlan;
}

interface MapVertex extends VertexBase {
  readonly role: 'map';
  readonly code: CodePlan;
}

export interface ReduceVertex extends VertexBase {
  readonly role: 'reduce';
  readonly code: CodePlan;
  readonly window: WindowPlan;
  readonly keyed: boolean;
  readonly allowedLatenessMs: number;
}

/** A sink's `fallback` and `onSuccess` are sink vertices of their own, named `<sink>.fallback` and `<sink>.on-success`. */
export interface SinkVertex extends VertexBase {
  readonly role: 'sink';
  readonly sink: SinkEnd;
  readonly purpose: 'primary' | 'fallback' | 'onSuccess';
}

export type VertexPlan = SourceVertex | MapVertex | ReduceVertex | SinkVertex;

export interface TagCondition {
  readonly operator: 'and' | 'or' | 'not';
  readonly values: readonly string[];
}

export interface EdgePlan {
  readonly from: string;
  readonly to: string;
  /**
   * 'fallback' and 'onSuccess' lead from a sink to its own secondary sinks, and are always chained. 'receipts' leads
   * from every vertex of a pipeline that serves requests to their tracker.
   */
  readonly carries: 'results' | 'late' | 'failed' | 'fallback' | 'onSuccess' | 'receipts';
  readonly condition?: TagCondition;
  /** A MonoVertex's bypass: the first such edge that matches takes the message, and no other edge gets it. */
  readonly exclusive: boolean;
  readonly onFull: 'retryUntilSuccess' | 'discardLatest';
  readonly chain: boolean;
  /** It closes a cycle, so it is left out of watermarks and back pressure. */
  readonly back: boolean;
}

export interface HandlerCode {
  readonly kind: 'handler';
  readonly path: string;
  readonly exportName: string;
  readonly config: Json;
  readonly isolation: 'inline' | 'thread' | 'process';
  /** The compiled copy that runs. A node sets it before it starts any replica. */
  readonly compiledPath?: string;
}

export interface ContainerCode {
  readonly kind: 'container';
  readonly image?: string;
  /** Empty where only an image is named, until a node has looked it up in its settings. */
  readonly command: readonly string[];
  readonly args: readonly string[];
  readonly env: Readonly<Record<string, string | SecretRef>>;
  readonly workingDir: string;
}

export interface BuiltinCode {
  readonly kind: 'builtin';
  readonly name: string;
  readonly kwargs: Readonly<Record<string, string>>;
}

export type CodePlan = HandlerCode | ContainerCode | BuiltinCode;

/** Names a secret without holding it: a file `<name>/<key>` in the secrets folder, another file, or a variable. */
export type SecretRef =
  { readonly name: string; readonly key: string } | { readonly file: string } | { readonly env: string };

export type WindowPlan =
  | { readonly kind: 'fixed'; readonly lengthMs: number; readonly streaming: boolean }
  | { readonly kind: 'sliding'; readonly lengthMs: number; readonly slideMs: number; readonly streaming: boolean }
  | { readonly kind: 'session'; readonly timeoutMs: number }
  | { readonly kind: 'accumulator'; readonly timeoutMs: number };

export interface LimitsPlan {
  readonly readBatchSize: number;
  readonly readTimeoutMs: number;
  /** Messages in flight on one replica. */
  readonly concurrency: number;
  readonly bufferMaxLength: number;
  readonly bufferUsagePercent: number;
  readonly maxMessageBytes: number;
  readonly rateLimit?: RateLimitPlan;
}

export interface RateLimitPlan {
  readonly maxPerSecond: number;
  readonly minPerSecond: number;
  readonly rampUpMs: number;
  /** The budget is the whole vertex's, not each replica's. */
  readonly shared: boolean;
  readonly mode:
    | { readonly kind: 'relaxed' | 'scheduled' }
    | { readonly kind: 'onlyIfUsed'; readonly thresholdPercent: number }
    | {
        readonly kind: 'goBackN';
        readonly thresholdPercent: number;
        readonly coolDownMs: number;
        readonly rampDownPercent: number;
      };
  readonly resumedRampUp: boolean;
  readonly ttlMs: number;
}

export interface RetryPlan {
  /** Retries after the first try. */
  readonly steps: number;
  readonly intervalMs: number;
  readonly factor: number;
  readonly capMs: number;
  readonly jitter: number;
  /** When the retries are used up. 'fail' takes the `failed` edge, or halts without one. */
  readonly onFailure: 'fail' | 'drop' | 'fallback';
}

export interface ScalePlan {
  /** False for `scale.disabled`, a reduce, and a vertex that is ordered by partition. */
  readonly automatic: boolean;
  readonly min: number;
  readonly max: number;
  readonly initial: number;
  readonly lookbackMs: number;
  readonly zeroReplicaSleepMs: number;
  readonly targetProcessingMs: number;
  readonly targetBufferAvailabilityPercent: number;
  readonly upCooldownMs: number;
  readonly downCooldownMs: number;
  readonly stepUp: number;
  readonly stepDown: number;
  readonly cron?: {
    readonly timezone: string;
    readonly schedules: readonly {
      readonly start: string;
      readonly end: string;
      readonly min: number;
      readonly max: number;
    }[];
  };
}

export interface WatermarkPlan {
  readonly disabled: boolean;
  readonly maxDelayMs: number;
  readonly maxFutureMs?: number;
  readonly idleSource?: {
    readonly thresholdMs: number;
    readonly incrementMs: number;
    readonly stepIntervalMs: number;
    /** The threshold, unless the topology says otherwise. */
    readonly initialDelayMs: number;
  };
}

export interface SideInputPlan {
  readonly name: string;
  readonly code: HandlerCode | ContainerCode;
  readonly schedule: string;
  readonly timezone: string;
}
