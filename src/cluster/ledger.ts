import type { PartitionId } from '../isb/port.js';
import { keyOf, type FailureNote, type HostReport, type PartitionReport } from './protocol.js';
import { addUp } from './status.js';
import { MAX_FAILURE_NOTES, type NodeHeartbeat } from './view.js';

/** Adds up the reports of a node's hosts into its heartbeats. */
export class NodeLedger {
  private readonly hosts = new Map<number, Pick<HostReport, 'replicas' | 'tallies'>>();
  private readonly partitions = new Map<string, PartitionReport>();
  private readonly untold = new Set<string>();
  private untoldFailures: FailureNote[] = [];

  constructor(private readonly nodeId: string) {}

  /** Returns the heartbeat that says what this report does. */
  record(host: number, report: HostReport, admin: string | null): NodeHeartbeat {
    this.hosts.set(host, { replicas: report.replicas, tallies: report.tallies });
    for (const partition of report.partitions) {
      const key = keyOf(partition);
      this.partitions.set(key, { ...partition, figures: partition.figures ?? this.partitions.get(key)?.figures });
      this.untold.add(key);
    }
    this.untoldFailures = [...this.untoldFailures, ...report.failures].slice(-MAX_FAILURE_NOTES);
    return this.heartbeat(admin, report.partitions, report.failures);
  }

  takeNews(admin: string | null): NodeHeartbeat {
    const partitions = [...this.untold].flatMap((key) => this.partitions.get(key) ?? []);
    this.untold.clear();
    return this.heartbeat(admin, partitions, this.untoldFailures.splice(0));
  }

  whole(admin: string | null): NodeHeartbeat {
    return this.heartbeat(admin, [...this.partitions.values()], []);
  }

  keepOnly(owned: (id: PartitionId) => boolean): void {
    for (const [key, report] of this.partitions) if (!owned(report)) this.partitions.delete(key);
  }

  private heartbeat(
    admin: string | null,
    partitions: readonly PartitionReport[],
    failures: readonly FailureNote[],
  ): NodeHeartbeat {
    const hosts = [...this.hosts.values()];
    const tallies = new Map<string, Record<string, number>>();
    for (const [vertex, counts] of hosts.flatMap((host) => Object.entries(host.tallies))) {
      tallies.set(vertex, addUp([tallies.get(vertex) ?? {}, counts]));
    }
    const replicas = addUp(hosts.map((host) => host.replicas));
    return { node: this.nodeId, admin, partitions, failures, replicas, tallies: Object.fromEntries(tallies) };
  }
}
