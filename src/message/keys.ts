import { murmur2 } from './murmur2.js';

/** Slots in the table of recent keys; a power of two. */
const RECENT_SLOTS = 1 << 15;
const LONGEST_RECENT_BYTES = 64;

/** A message's keys. Immutable and shared between messages, so what is derived from them is derived once. */
export class Keys {
  static readonly NONE = new Keys([]);
  private static readonly recent = new Array<Keys | undefined>(RECENT_SLOTS).fill(undefined);

  private knownHash = -1;
  private knownId: string | undefined = undefined;

  private constructor(readonly list: readonly string[]) {
    Object.freeze(list);
  }

  static of(list: readonly string[]): Keys {
    return list.length === 0 ? Keys.NONE : new Keys([...list]);
  }

  /** The single key in these UTF-8 bytes. A recent short ASCII key costs no allocation. */
  static fromBytes(bytes: Buffer, start: number, end: number): Keys {
    if (end - start > LONGEST_RECENT_BYTES) return new Keys([bytes.toString('utf8', start, end)]);
    const hash = murmur2(bytes, start, end);
    const slot = hash & (RECENT_SLOTS - 1);
    const recent = Keys.recent[slot];
    if (recent !== undefined && recent.knownHash === hash && spells(recent.list[0]!, bytes, start, end)) return recent;
    const keys = new Keys([bytes.toString('utf8', start, end)]);
    if (spells(keys.list[0]!, bytes, start, end)) {
      keys.knownHash = hash;
      Keys.recent[slot] = keys;
    }
    return keys;
  }

  /** The inverse of `id`. */
  static fromId(id: string): Keys {
    return id.startsWith('[') ? Keys.of(JSON.parse(id) as string[]) : new Keys([id]);
  }

  get joined(): string {
    return this.list.length === 1 ? this.list[0]! : this.list.join(':');
  }

  /** What a Java producer computes for the joined keys; modulo the partition count it gives the partition. */
  get hash(): number {
    if (this.knownHash < 0) this.knownHash = murmur2(Buffer.from(this.joined));
    return this.knownHash;
  }

  /** Names these keys in stored state. Unlike `joined` it tells ["a:b"] from ["a", "b"]. */
  get id(): string {
    if (this.knownId === undefined) {
      const first = this.list[0];
      const plain = this.list.length === 1 && first !== '' && !first!.startsWith('[');
      this.knownId = plain ? first! : JSON.stringify(this.list);
    }
    return this.knownId;
  }
}

function spells(text: string, bytes: Buffer, start: number, end: number): boolean {
  if (text.length !== end - start) return false;
  for (let index = 0; index < text.length; index++) {
    if (text.charCodeAt(index) !== bytes[start + index]) return false;
  }
  return true;
}
