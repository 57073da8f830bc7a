import { withLayout } from '../embedded/rules.js';
import type { Layout, PartitionId } from '../port.js';
import { MemoryPartition } from './partition.js';

export class MemoryStorage {
  maxRecordBytes = Infinity;
  private counts = new Map<string, number>();
  private readonly partitionsByVertex = new Map<string, MemoryPartition[]>();

  prepare({ vertices, maxRecordBytes }: Layout): void {
    this.counts = withLayout(this.counts, vertices);
    this.maxRecordBytes = maxRecordBytes;
    for (const [vertex, count] of this.counts) {
      const partitions = this.partitionsByVertex.get(vertex) ?? [];
      while (partitions.length < count) partitions.push(new MemoryPartition());
      this.partitionsByVertex.set(vertex, partitions);
    }
  }

  remove(vertex: string): void {
    for (const partition of this.partitionsByVertex.get(vertex) ?? []) partition.owner = undefined;
    this.partitionsByVertex.delete(vertex);
    this.counts.delete(vertex);
  }

  partition({ vertex, partition }: PartitionId): MemoryPartition {
    const found = this.partitionsByVertex.get(vertex)?.[partition];
    if (!found) throw new Error(`partition ${vertex}/${partition} is in no layout that has been prepared`);
    return found;
  }
}
