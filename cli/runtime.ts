/// <reference types="node" preserve="true" />
/** `millrace/runtime`: a node inside a program. It handles no signals, and never ends the process. */
import { fileURLToPath } from 'node:url';
import type { Status } from '../src/cluster/status.js';
import type { LogLevel } from '../src/settings.js';
import { loadPlan, planOf } from '../src/topology/load.js';
import type { Topology } from '../src/topology/schema/kinds.js';
import { launchNode } from './compose/launch.js';
import { createLogger } from './logger.js';
import { resolveSettings } from './settings.js';

export type { Status, Topology };

/** Those of `millrace run`, with its defaults. */
export interface NodeOptions {
  /** Each is `HOST:PORT`. Without any, the buffers are embedded. */
  readonly brokers?: readonly string[];
  /** The folder of the embedded log or the state cache. */
  readonly data?: string;
  readonly nodeId?: string;
  /** `HOST:PORT`, or `off`. */
  readonly admin?: string;
  /** A settings file. */
  readonly config?: string;
  readonly threads?: number;
  /** Takes the present end of every source as its end. */
  readonly toEnd?: boolean;
  readonly logLevel?: LogLevel;
  /** Where the paths of a topology object start. By default the working folder. */
  readonly baseDir?: string;
}

export type Ending =
  /** Every source has ended and all is drained, or `stop` was called. */
  | { readonly kind: 'ended' | 'stopped' }
  /** It would have ended, but for partitions that have halted. */
  | { readonly kind: 'halted'; readonly problems: readonly string[] }
  | { readonly kind: 'failed'; readonly error: Error };

/** Like a server, it keeps the process alive until it is over. */
export interface MillraceNode {
  readonly id: string;
  /** `HOST:PORT` of the admin API and the dashboard; null if they are off. */
  readonly admin: string | null;
  /** Resolves when the node has let go of its folder, threads and connections. It never rejects. */
  readonly done: Promise<Ending>;
  /** What `millrace status --json` prints. Once the node is over, its last figures. */
  status(): Status;
  /** Commits, hands over and resolves like `done`. */
  stop(): Promise<Ending>;
}

/** Takes a file or an object. Rejects, with nothing left running, if the topology or an option is wrong. */
export async function startNode(topology: string | URL | Topology, options: NodeOptions = {}): Promise<MillraceNode> {
  const { baseDir = '.', brokers, ...flags } = options;
  const given = topology instanceof URL ? fileURLToPath(topology) : topology;
  const loaded = await (typeof given === 'string' ? loadPlan(given) : planOf(given, baseDir));
  const joined = [brokers ?? []].flat().join(',') || undefined;
  const settings = resolveSettings({ ...flags, brokers: joined }, process.env, loaded.plan.name);
  const log = await createLogger(settings.logLevel);
  for (const note of loaded.notes) log.info(note);
  const { node, closed } = await launchNode(loaded, settings, log);
  return {
    id: node.nodeId,
    admin: node.admin,
    done: closed,
    status: () => structuredClone(node.status()),
    stop: () => (node.stop(), closed),
  };
}
