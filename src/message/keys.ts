import { writeText } from './bytes.js';
import { murmur2 } from './murmur2.js';

/** Slots in the table of recent keys; a power of two. */
const RECENT_SLOTS = 1 << 16;
const LONGEST_LAZY_BYTES = 64;
const recent = new Array<string | undefined>(RECENT_SLOTS).fill(undefined);

/**
 * A message's keys. Immutable, and shared by a message and its outputs. A short ASCII key stays in the bytes that it
 * came in until its text is asked for, which routing and passing on never do.
 */
export class Keys {
  static readonly NONE = new Keys(0, '', Object.freeze([]));

  private knownHash = -1;
  private knownId: string | undefined = undefined;
  private knownBytes = -1;
  /** Holds the key from `start` on, while `knownJoined` does not. */
  private bytes: Buffer | undefined = undefined;
  private start = 0;

  /** Most messages have one key, so the per-message path goes by `count` and never needs the list. */
  private constructor(
    readonly count: number,
    private knownJoined: string | undefined,
    private knownList: readonly string[] | undefined,
  ) {}

  static of(list: readonly string[]): Keys {
    if (list.length > 1) return new Keys(list.length, list.join(':'), Object.freeze([...list]));
    return list.length === 0 ? Keys.NONE : new Keys(1, list[0], undefined);
  }

  /** The single key in these UTF-8 bytes, which must not change afterwards. */
  static fromBytes(bytes: Buffer, start: number, end: number): Keys {
    if (end - start > LONGEST_LAZY_BYTES || !isAscii(bytes, start, end)) {
      return new Keys(1, bytes.toString('utf8', start, end), undefined);
    }
    const keys = new Keys(1, undefined, undefined);
    keys.bytes = bytes;
    keys.start = start;
    keys.knownBytes = end - start;
    return keys;
  }

  /** The inverse of `id`. */
  static fromId(id: string): Keys {
    return id.startsWith('[') ? Keys.of(JSON.parse(id) as string[]) : new Keys(1, id, undefined);
  }

  /** The keys with `:` between them. Asking for it lets go of the batch's bytes. */
  get joined(): string {
    if (this.knownJoined === undefined) {
      this.knownJoined = recentText(this.hash, this.bytes!, this.start, this.start + this.knownBytes);
      this.bytes = undefined;
    }
    return this.knownJoined;
  }

  get list(): readonly string[] {
    return (this.knownList ??= Object.freeze([this.joined]));
  }

  /** The size of `joined` as UTF-8. */
  get joinedBytes(): number {
    if (this.knownBytes < 0) this.knownBytes = Buffer.byteLength(this.joined);
    return this.knownBytes;
  }

  /** Writes `joined` where there is room for `joinedBytes`. */
  writeJoined(target: Buffer, at: number): void {
    const { bytes, start, joinedBytes } = this;
    if (bytes === undefined) writeText(target, at, this.joined, joinedBytes);
    else for (let index = 0; index < joinedBytes; index++) target[at + index] = bytes[start + index]!;
  }

  /** What a Java producer computes for the joined keys; modulo the partition count it gives the partition. */
  get hash(): number {
    if (this.knownHash < 0) {
      const { bytes, start } = this;
      this.knownHash = bytes ? murmur2(bytes, start, start + this.knownBytes) : murmur2(Buffer.from(this.joined));
    }
    return this.knownHash;
  }

  /** Names these keys in stored state. Unlike `joined` it tells ["a:b"] from ["a", "b"]. */
  get id(): string {
    if (this.knownId === undefined) {
      const { joined } = this;
      const plain = this.count === 1 && joined !== '' && !joined.startsWith('[');
      this.knownId = plain ? joined : JSON.stringify(this.list);
    }
    return this.knownId;
  }
}

function isAscii(bytes: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (bytes[at]! > 0x7f) return false;
  return true;
}

/** A string that has been used before costs no allocation, and a map need not hash it again. */
function recentText(hash: number, bytes: Buffer, start: number, end: number): string {
  // A key has a pair of slots, so that two busy keys with one slot do not keep driving each other out.
  const slot = hash & (RECENT_SLOTS - 1);
  const first = recent[slot];
  if (first !== undefined && spells(first, bytes, start, end)) return first;
  const second = recent[slot ^ 1];
  if (second !== undefined && spells(second, bytes, start, end)) return second;
  const text = bytes.toString('latin1', start, end);
  recent[first === undefined || second !== undefined ? slot : slot ^ 1] = text;
  return text;
}

function spells(text: string, bytes: Buffer, start: number, end: number): boolean {
  if (text.length !== end - start) return false;
  for (let index = 0; index < text.length; index++) {
    if (text.charCodeAt(index) !== bytes[start + index]) return false;
  }
  return true;
}
