import type { KafkaAccess } from './topology/plan-ends.js';
import type { SecretRef } from './topology/plan.js';

export const ADMIN_PORT = 7420;

export type LogLevel = 'debug' | 'info' | 'warn' | 'error' | 'silent';

/** How one node runs, as opposed to what it runs. Plain data with absolute paths, so that it can cross threads. */
export interface NodeSettings {
  /** Absent: the buffers are embedded. */
  readonly kafka?: KafkaAccess;
  readonly replicationFactor?: number;
  readonly sessionTimeoutMs?: number;
  readonly dataDir: string;
  readonly nodeId?: string;
  /** With `searchPort`, a port that is taken gives way to the next free one. */
  readonly admin: { readonly host: string; readonly port: number; readonly searchPort: boolean } | 'off';
  readonly adminToken?: SecretRef;
  /** Added to the ports of HTTP and serving sources. */
  readonly portOffset?: number;
  readonly secretsDir: string;
  /** The command that stands in for each container image. */
  readonly images: Readonly<Record<string, readonly string[]>>;
  readonly threads: number;
  readonly stateCacheBytes: number;
  readonly logLevel: LogLevel;
  readonly toEnd: boolean;
}
