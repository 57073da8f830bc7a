/** The sources and sinks of a plan. */
import type { ContainerCode, HandlerCode, SecretRef } from './plan.js';

export interface TlsPlan {
  readonly insecureSkipVerify: boolean;
  readonly caCert?: SecretRef;
  readonly cert?: SecretRef;
  readonly key?: SecretRef;
}

export interface SaslPlan {
  readonly mechanism: 'plain' | 'scram-sha-256' | 'scram-sha-512';
  readonly user: SecretRef;
  readonly password: SecretRef;
}

export interface KafkaAccess {
  readonly brokers: readonly string[];
  readonly tls?: TlsPlan;
  readonly sasl?: SaslPlan;
}

export interface AvroPlan {
  readonly schemaPath: string;
  /** Values start with Confluent's five bytes: a zero and a schema id. */
  readonly confluent: boolean;
  /** The id that a sink writes, and that a source demands if it is given. */
  readonly schemaId?: number;
}

export interface FileSourcePlan {
  readonly kind: 'file';
  readonly path: string;
  readonly follow: boolean;
  readonly format: 'jsonl' | 'csv' | 'tsv' | 'text';
  /** The rest are detected unless given. */
  readonly encoding?: string;
  readonly delimiter?: string;
  readonly decimal?: '.' | ',';
  /** The line of a CSV file's header, counted from 1. */
  readonly headerLine?: number;
  /** CSV cells that stand for no value. */
  readonly missing?: readonly string[];
  readonly columns?: Readonly<Record<string, 'string' | 'number' | 'boolean'>>;
}

export interface GeneratorPlan {
  readonly kind: 'generator';
  readonly rpu: number;
  readonly durationMs: number;
  readonly msgSize: number;
  readonly keyCount: number;
  readonly value?: number;
  /** Base64. */
  readonly valueBlob?: string;
  readonly jitterMs: number;
  /** It ends after this many messages. */
  readonly count?: number;
}

export interface KafkaSourcePlan {
  readonly kind: 'kafka';
  /** Absent: the node's own brokers. */
  readonly access?: KafkaAccess;
  readonly topics: readonly string[];
  readonly consumerGroup: string;
  /** Where a partition with no checkpoint and no group offset starts; a number is epoch milliseconds. */
  readonly start: 'earliest' | 'latest' | number;
  /** The `config` lines. */
  readonly config: Readonly<Record<string, string>>;
  readonly avro?: AvroPlan;
}

export interface ListenerPlan {
  readonly host: string;
  readonly httpsPort: number;
  readonly httpPort?: number;
  /** Absent: a self-signed certificate. */
  readonly certificate?: { readonly cert: SecretRef; readonly key: SecretRef };
  readonly token?: SecretRef;
}

export interface HttpSourcePlan {
  readonly kind: 'http';
  readonly listener: ListenerPlan;
  readonly dedupeWindowMs: number;
}

export interface ServingSourcePlan {
  readonly kind: 'serving';
  readonly listener: ListenerPlan;
  readonly idHeader: string;
  readonly requestTimeoutMs: number;
  readonly ttlMs: number;
  readonly store:
    | { readonly kind: 'default' }
    | { readonly kind: 'redis'; readonly url: string }
    | { readonly kind: 'code'; readonly code: HandlerCode | ContainerCode };
}

export interface NatsAccess {
  readonly url: string;
  readonly tls?: TlsPlan;
  readonly auth?:
    | { readonly kind: 'basic'; readonly user: SecretRef; readonly password: SecretRef }
    | { readonly kind: 'token'; readonly token: SecretRef }
    | { readonly kind: 'nkey'; readonly seed: SecretRef };
}

export interface NatsSourcePlan {
  readonly kind: 'nats';
  readonly access: NatsAccess;
  readonly subject: string;
  readonly queue?: string;
}

export interface JetStreamSourcePlan {
  readonly kind: 'jetstream';
  readonly access: NatsAccess;
  readonly stream: string;
  readonly consumer: string;
  readonly filterSubjects: readonly string[];
  readonly deliver:
    | { readonly policy: 'all' | 'new' | 'last' | 'last_per_subject' }
    | { readonly policy: 'by_start_sequence' | 'by_start_time'; readonly at: number };
}

/** `udsource` or `udsink`. */
interface CodeEnd {
  readonly kind: 'code';
  readonly code: HandlerCode | ContainerCode;
}

export type SourceEnd =
  | FileSourcePlan
  | GeneratorPlan
  | KafkaSourcePlan
  | HttpSourcePlan
  | ServingSourcePlan
  | NatsSourcePlan
  | JetStreamSourcePlan
  | CodeEnd;

export interface FileSinkPlan {
  readonly kind: 'file';
  /** May hold `{partition}`. */
  readonly path: string;
  readonly format: 'value' | 'envelope';
}

export interface KafkaSinkPlan {
  readonly kind: 'kafka';
  /** Absent: the node's own brokers. */
  readonly access?: KafkaAccess;
  readonly topic: string;
  readonly setKey: boolean;
  /** Whether records carry the message's headers and Numaflow's `__key_…` headers. */
  readonly setHeaders: boolean;
  readonly config: Readonly<Record<string, string>>;
  readonly avro?: AvroPlan;
}

export interface HttpSinkPlan {
  readonly kind: 'http';
  readonly url: string;
  readonly method: 'POST' | 'PUT' | 'PATCH';
  readonly headers: Readonly<Record<string, string | SecretRef>>;
  readonly token?: SecretRef;
  readonly tls?: TlsPlan;
  readonly timeoutMs: number;
}

/** No topology names it: it comes with a `serving` source, and knows when each request is complete. */
export interface TrackerPlan {
  readonly kind: 'tracker';
  readonly store: ServingSourcePlan['store'];
}

export type SinkEnd =
  | TrackerPlan
  | FileSinkPlan
  | KafkaSinkPlan
  | HttpSinkPlan
  | CodeEnd
  | { readonly kind: 'log' }
  | { readonly kind: 'blackhole' }
  | { readonly kind: 'serve' };
