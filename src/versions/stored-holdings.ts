/** Reads from checkpoints what a pipeline holds. That claims partitions, so no node may be running them. */
import type { Splits } from '../cluster/splits.js';
import type { Buffers } from '../isb/port.js';
import { sum } from '../numbers.js';
import { ownField } from '../records.js';
import { decodeCheckpoint, type Checkpoint } from '../step/checkpoint.js';
import { stepHead } from '../topology/partitions.js';
import { TABLES, type AgendaTotals } from '../window/ledger.js';
import { outlined, type Outline, type VertexOutline } from './outline.js';
import type { Holdings } from './rules.js';

export class StoredHoldings {
  private readonly checkpoints = new Map<string, Checkpoint[]>();

  constructor(
    private readonly buffers: Buffers,
    private readonly outline: Outline,
    private readonly splits: Splits,
  ) {}

  async of(name: string): Promise<Holdings> {
    const own = await this.checkpointsOf(name);
    const senders = this.outline.edges.filter(({ to, chain }) => to === name && !chain).map(({ from }) => from);
    let pending = -sum(own.map(({ buffer }) => buffer?.skip ?? 0));
    for (const sender of new Set(senders)) {
      const sent = (await this.checkpointsOf(sender)).flatMap((it) => ownField(it.sent, name)?.messages ?? []);
      const barriers = own.flatMap(({ buffer }) => ownField(buffer?.table.barriers ?? {}, sender) ?? []);
      pending += sum(sent) - sum(barriers.map((barrier) => barrier?.messages ?? 0));
    }
    return { pending, openWindows: sum(own.map(openWindowsOf)), read: sum(own.map(({ counts }) => counts.read)) };
  }

  private async checkpointsOf(name: string): Promise<Checkpoint[]> {
    if (!this.checkpoints.has(name))
      await this.readStep(stepHead(this.outline.vertices, outlined(this.outline, name)!));
    return this.checkpoints.get(name)!;
  }

  private async readStep(head: VertexOutline): Promise<void> {
    const { vertices } = this.outline;
    const members = vertices.filter((vertex) => stepHead(vertices, vertex) === head).map(({ name }) => name);
    const chained = members.filter((name) => name !== head.name);
    for (const name of members) this.checkpoints.set(name, []);
    for (let partition = 0; partition < (this.splits.get(head.name)?.length ?? head.partitions); partition++) {
      const claim = await this.buffers.claim({ vertex: head.name, partition }, chained, new AbortController().signal);
      try {
        for (const name of members) {
          const checkpoint = decodeCheckpoint(claim.restored(name).checkpoint);
          if (checkpoint !== undefined) this.checkpoints.get(name)!.push(checkpoint);
        }
      } finally {
        await claim.release();
      }
    }
  }
}

function openWindowsOf({ operator }: Checkpoint): number {
  const agendas = (operator as { agendas?: Record<string, AgendaTotals> } | null)?.agendas ?? {};
  return sum([TABLES.windows, TABLES.retainedInputs].map((table) => agendas[table]?.size ?? 0));
}
