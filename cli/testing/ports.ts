/** The in-memory buffer port as one node reaches it: through its life, and through whatever a test puts between. */
import type { Buffers, Claim, CommitUnit, Coordinator, PartitionId } from '../../src/isb/port.js';
import type { Life } from './life.js';

export interface Request {
  readonly kind: 'confirm' | 'claim' | 'read' | 'source' | 'commit' | 'trim';
  readonly id: PartitionId;
}

export type Send = <Answer>(request: Request, perform: () => Promise<Answer>) => Promise<Answer>;

export type Turns = NonNullable<Claim['mayCommit']>;

export interface Witness {
  claimed(id: PartitionId, chained: readonly string[], claim: Claim): void;
  committed(id: PartitionId, unit: CommitUnit): void;
}

export function buffersOf(buffers: Buffers, send: Send, witness: Witness, mayCommit: Turns): Buffers {
  return {
    async claim(id, chained, signal) {
      const claim = await send({ kind: 'claim', id }, () => buffers.claim(id, chained, signal));
      witness.claimed(id, chained, claim);
      const commit = async (unit: CommitUnit): Promise<void> => {
        await claim.commit({ ...unit, attachments: [] });
        witness.committed(id, unit);
      };
      return { ...claim, mayCommit, commit: (unit) => send({ kind: 'commit', id }, () => commit(unit)) };
    },
    read(id, from) {
      const reader = buffers.read(id, from);
      return { ...reader, next: () => send({ kind: 'read', id }, () => reader.next()) };
    },
    trim: (id, before) => send({ kind: 'trim', id }, () => buffers.trim(id, before)),
    close: () => buffers.close(),
  };
}

export function coordinatorOf(coordinator: Coordinator, life: Life, send: Send): Coordinator {
  const { registers, broadcast } = coordinator;
  const heard =
    <Event>(listener: (event: Event) => void) =>
    (event: Event): void =>
      life.run(() => listener(event));
  return {
    ...coordinator,
    registers: {
      ...registers,
      set: (key, value) => life.request(() => registers.set(key, value)),
      setOnce: (key, value) => life.request(() => registers.setOnce(key, value)),
      onChange: (listener) => registers.onChange(heard(listener)),
    },
    broadcast: {
      send: (bytes) => life.request(() => broadcast.send(bytes)),
      onMessage: (listener) => broadcast.onMessage(heard(listener)),
    },
    async join(member) {
      const membership = await life.request(() =>
        coordinator.join({
          ...member,
          onPlacement: heard((placement) => member.onPlacement(placement)),
          onFailure: heard((error) => member.onFailure(error)),
        }),
      );
      return {
        confirm: (id) => send({ kind: 'confirm', id }, () => membership.confirm(id)),
        rebalance: () => life.run(() => membership.rebalance()),
        leave: () => life.request(() => membership.leave()),
      };
    },
  };
}
