import { murmur2 } from './murmur2.js';

/** Slots in the table of recent keys; a power of two. */
const RECENT_SLOTS = 1 << 16;
const LONGEST_RECENT_BYTES = 64;
const recent = new Array<Keys | undefined>(RECENT_SLOTS).fill(undefined);

/** A message's keys. Immutable and shared between messages, so what is derived from them is derived once. */
export class Keys {
  static readonly NONE = new Keys(0, '', Object.freeze([]));

  private knownHash = -1;
  private knownId: string | undefined = undefined;
  private knownBytes = -1;

  /** Most messages have one key, so the per-message path goes by `count` and `joined` and never needs the list. */
  private constructor(
    readonly count: number,
    /** The keys with `:` between them. */
    readonly joined: string,
    private knownList: readonly string[] | undefined,
  ) {}

  static of(list: readonly string[]): Keys {
    if (list.length > 1) return new Keys(list.length, list.join(':'), Object.freeze([...list]));
    return list.length === 0 ? Keys.NONE : new Keys(1, list[0]!, undefined);
  }

  /** The single key in these UTF-8 bytes. A recent short ASCII key costs no allocation. */
  static fromBytes(bytes: Buffer, start: number, end: number): Keys {
    if (end - start > LONGEST_RECENT_BYTES) return new Keys(1, bytes.toString('utf8', start, end), undefined);
    const hash = murmur2(bytes, start, end);
    // A key has a pair of slots, so that two busy keys with one slot do not keep driving each other out.
    const slot = hash & (RECENT_SLOTS - 1);
    const first = recent[slot];
    if (first !== undefined && first.knownHash === hash && spells(first.joined, bytes, start, end)) return first;
    const second = recent[slot ^ 1];
    if (second !== undefined && second.knownHash === hash && spells(second.joined, bytes, start, end)) return second;
    const keys = new Keys(1, bytes.toString('utf8', start, end), undefined);
    if (spells(keys.joined, bytes, start, end)) {
      keys.knownHash = hash;
      recent[first === undefined || second !== undefined ? slot : slot ^ 1] = keys;
    }
    return keys;
  }

  /** The inverse of `id`. */
  static fromId(id: string): Keys {
    return id.startsWith('[') ? Keys.of(JSON.parse(id) as string[]) : new Keys(1, id, undefined);
  }

  get list(): readonly string[] {
    return (this.knownList ??= Object.freeze([this.joined]));
  }

  /** The size of `joined` as UTF-8. */
  get joinedBytes(): number {
    if (this.knownBytes < 0) this.knownBytes = Buffer.byteLength(this.joined);
    return this.knownBytes;
  }

  /** What a Java producer computes for the joined keys; modulo the partition count it gives the partition. */
  get hash(): number {
    if (this.knownHash < 0) this.knownHash = murmur2(Buffer.from(this.joined));
    return this.knownHash;
  }

  /** Names these keys in stored state. Unlike `joined` it tells ["a:b"] from ["a", "b"]. */
  get id(): string {
    if (this.knownId === undefined) {
      const plain = this.count === 1 && this.joined !== '' && !this.joined.startsWith('[');
      this.knownId = plain ? this.joined : JSON.stringify(this.list);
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
