import { type Clock, nextTurn } from '../../clock.js';
import { Listeners } from '../../listeners.js';
import type { Buffers, Coordinator, Membership, Registers } from '../port.js';
import { MemoryBuffers } from './buffers.js';
import { MemoryGroup } from './group.js';
import { MemoryStorage } from './storage.js';

type Subscribe = <Event>(listeners: Listeners<Event>, listener: (event: Event) => void) => () => void;

/**
 * The buffer port wholly in memory, for any number of nodes. It does no I/O and waits only through the clock, so the
 * same calls under the same clock give the same run.
 */
export class MemoryCluster {
  private readonly storage = new MemoryStorage();
  private readonly group: MemoryGroup;
  private readonly registers = new Map<string, Buffer>();
  private readonly registerChanges = new Listeners<string>();
  private readonly messages = new Listeners<Buffer>();

  constructor(
    private readonly clock: Clock,
    private readonly incarnation = 'memory',
  ) {
    this.group = new MemoryGroup(clock);
  }

  async openBuffers(): Promise<Buffers> {
    return new MemoryBuffers(this.storage, this.clock);
  }

  async openCoordinator(): Promise<Coordinator> {
    const subscriptions: (() => void)[] = [];
    const memberships: Membership[] = [];
    const subscribe: Subscribe = (listeners, listener) => {
      subscriptions.push(listeners.add(listener));
      return subscriptions.at(-1)!;
    };
    return {
      incarnation: this.incarnation,
      shared: true,
      registers: this.openRegisters(subscribe),
      broadcast: {
        send: (bytes) => nextTurn(this.clock).then(() => this.messages.tell(bytes)),
        onMessage: (listener) => subscribe(this.messages, listener),
      },
      prepare: async (layout) => this.storage.prepare(layout),
      remove: async (vertex) => this.storage.remove(vertex),
      join: async (member) => {
        memberships.push(this.group.join(member));
        return memberships.at(-1)!;
      },
      members: async () => this.group.liveIds(),
      // No outside tool can look into memory.
      async mirror() {},
      async close() {
        for (const unsubscribe of subscriptions.splice(0)) unsubscribe();
        for (const membership of memberships.splice(0)) await membership.leave();
      },
    };
  }

  /**
   * Ends a node's session, as a crash or a freeze does: the others take its partitions, and it is not told. Calling
   * the returned function wakes it: it hears that it owns nothing, and joins again.
   */
  expel(nodeId: string): () => void {
    return this.group.expel(nodeId);
  }

  private openRegisters(subscribe: Subscribe): Registers {
    const write = (key: string, value: Buffer | null): void => {
      if (value === null) this.registers.delete(key);
      else this.registers.set(key, value);
      this.registerChanges.tell(key);
    };
    return {
      get: (key) => this.registers.get(key),
      keys: (prefix) => [...this.registers.keys()].filter((key) => key.startsWith(prefix)).sort(),
      set: (key, value) => nextTurn(this.clock).then(() => write(key, value)),
      setOnce: async (key, value) => {
        await nextTurn(this.clock);
        const earlier = this.registers.get(key);
        if (!earlier) write(key, value);
        return earlier ?? value;
      },
      onChange: (listener) => subscribe(this.registerChanges, listener),
    };
  }
}
