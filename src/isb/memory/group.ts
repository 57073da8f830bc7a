import { type Clock, nextTurn } from '../../clock.js';
import { UsageError } from '../../errors.js';
import { ownedBy, place } from '../placement.js';
import type { Member, Membership, PartitionId, Placement } from '../port.js';

interface Seat {
  readonly member: Member;
  /** False from the loss of its session until it has joined again. */
  live: boolean;
  owned: readonly PartitionId[];
}

const NO_PLACEMENT: Placement = { nodes: [], owners: {} };

/** Who is a member, and who owns what. The oldest live member says what there is to place. */
export class MemoryGroup {
  private readonly seats = new Set<Seat>();
  private placement = NO_PLACEMENT;
  private placing = false;

  constructor(private readonly clock: Clock) {}

  join(member: Member): Membership {
    const seat: Seat = { member, live: false, owned: [] };
    this.seats.add(seat);
    this.admit(seat);
    return {
      confirm: async ({ vertex, partition }) => {
        await nextTurn(this.clock);
        return seat.live && this.placement.owners[vertex]?.[partition] === member.nodeId;
      },
      rebalance: () => this.rebalance(),
      leave: async () => {
        seat.live = false;
        if (this.seats.delete(seat)) this.rebalance();
      },
    };
  }

  /** Returns the function by which the node notices. */
  expel(nodeId: string): () => void {
    const seat = this.liveSeats().find(({ member }) => member.nodeId === nodeId);
    if (!seat) return () => {};
    seat.live = false;
    seat.owned = [];
    this.rebalance();
    return () => {
      if (seat.live || !this.seats.has(seat)) return;
      seat.member.onPlacement(NO_PLACEMENT);
      if (this.seats.has(seat)) this.admit(seat);
    };
  }

  liveIds(): string[] {
    return this.liveSeats().map(({ member }) => member.nodeId);
  }

  private admit(seat: Seat): void {
    const { member } = seat;
    if (this.liveSeats().some((other) => other.member.nodeId === member.nodeId)) {
      this.seats.delete(seat);
      this.clock.soon(() => member.onFailure(new UsageError(`another live node has the id "${member.nodeId}"`)));
    } else {
      seat.live = true;
      this.rebalance();
    }
  }

  private rebalance(): void {
    if (this.placing) return;
    this.placing = true;
    this.clock.soon(() => {
      this.placing = false;
      const seats = this.liveSeats();
      const candidates = seats.map(({ member, owned }) => ({ nodeId: member.nodeId, generation: 0, owned }));
      this.placement = seats[0] ? place(seats[0].member.vertices(), candidates) : NO_PLACEMENT;
      for (const seat of seats) seat.owned = ownedBy(this.placement, seat.member.nodeId);
      for (const seat of seats) if (seat.live) seat.member.onPlacement(this.placement);
    });
  }

  private liveSeats(): Seat[] {
    return [...this.seats].filter(({ live }) => live);
  }
}
