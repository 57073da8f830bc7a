import type { Plan } from '../topology/plan.js';

/** Longer than a node takes to commit and hand over, even if a handler blocks its thread. */
export const STOP_LIMIT_SECONDS = 45;

/** What the manifests are made from. */
export interface Deployment {
  readonly plan: Plan;
  /** Absolute. */
  readonly topologyPath: string;
  readonly image: string;
  readonly brokers: readonly string[] | undefined;
}

/** The ports of HTTP and serving sources. */
export function listenerPorts({ vertices }: Plan): number[] {
  const ports = vertices.flatMap((vertex) =>
    vertex.role === 'source' && 'listener' in vertex.source
      ? [vertex.source.listener.httpsPort, vertex.source.listener.httpPort]
      : [],
  );
  return [...new Set(ports)].filter((port): port is number => Boolean(port));
}
