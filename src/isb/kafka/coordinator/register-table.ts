import { randomUUID } from 'node:crypto';
import { UsageError } from '../../../errors.js';

const FORMAT_VERSION = 1;
const RECORD_KEY = new RegExp(`^${FORMAT_VERSION}:(?:set|(once):[0-9a-f-]{36}):(.*)$`, 's');

/** The version is in the key, since a deletion has no value to carry it. */
export const setKey = (name: string): string => `${FORMAT_VERSION}:set:${name}`;

/** Each bid has a key of its own, or compaction would keep the last in place of the first. */
export const bidKey = (name: string): string => `${FORMAT_VERSION}:once:${randomUUID()}:${name}`;

interface Register {
  set: Buffer | undefined;
  /** By record key, oldest first. */
  readonly bids: Map<string, { readonly offset: number; readonly value: Buffer }>;
}

/**
 * What the control topic's records add up to. A register holds what was last set, or else its oldest bid. That
 * depends only on the newest record of each key, so it is the same before and after compaction.
 */
export class RegisterTable {
  private readonly registers = new Map<string, Register>();

  constructor(private readonly topic: string) {}

  get(name: string): Buffer | undefined {
    const register = this.registers.get(name);
    if (!register) return undefined;
    const [oldest] = register.bids.values();
    return register.set ?? oldest?.value;
  }

  names(prefix: string): string[] {
    return [...this.registers.keys()].filter((name) => name.startsWith(prefix)).sort();
  }

  bidKeys(name: string, beforeOffset = Infinity): string[] {
    const bids = [...(this.registers.get(name)?.bids ?? [])];
    return bids.filter(([, { offset }]) => offset < beforeOffset).map(([key]) => key);
  }

  /** Returns the register's name, unless the record is a bid that lost or the deletion of nothing. */
  apply(key: string, value: Buffer | null, offset: number): string | undefined {
    const [, isBid, name] = RECORD_KEY.exec(key) ?? [];
    if (name === undefined) {
      throw new UsageError(
        `The record at offset ${offset} of ${this.topic} is not in format ${FORMAT_VERSION}, the one that this ` +
          'release of Millrace reads. Run the release that wrote it, or a newer one.',
      );
    }
    const before = this.get(name);
    const register: Register = this.registers.get(name) ?? { set: undefined, bids: new Map() };
    // A copy, so that a small value does not keep a whole response alive.
    const kept = value === null ? undefined : Buffer.from(value);
    if (!isBid) register.set = kept;
    else if (kept) register.bids.set(key, { offset, value: kept });
    else register.bids.delete(key);
    if (register.set || register.bids.size > 0) this.registers.set(name, register);
    else this.registers.delete(name);
    return this.get(name) === before ? undefined : name;
  }
}
