/** The codecs of record batches. Each library is loaded when a batch first needs it. */
import { gunzipSync, gzipSync } from 'node:zlib';

/** By the number that a batch's attributes give. */
export const CODEC_NAMES = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const;
export type CodecName = (typeof CODEC_NAMES)[number];

interface Codec {
  compress(plain: Buffer): Buffer;
  /** Throws on damaged input, and rather than produce more than `maxBytes`. */
  decompress(packed: Buffer, maxBytes: number): Buffer;
}

const loaders: Record<Exclude<CodecName, 'none'>, () => Promise<Codec>> = { gzip, snappy, lz4, zstd };
const loaded = new Map<CodecName, Promise<Codec>>();

export function loadCodec(name: Exclude<CodecName, 'none'>): Promise<Codec> {
  let codec = loaded.get(name);
  if (!codec) loaded.set(name, (codec = loaders[name]()));
  return codec;
}

const tooLarge = (maxBytes: number): Error => new Error(`it unpacks to more than ${maxBytes} bytes`);
const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
const joined = (blocks: Buffer[]): Buffer => (blocks.length === 1 ? blocks[0]! : Buffer.concat(blocks));

function slice(bytes: Buffer, start: number, sizeBytes: number): Buffer {
  if (start + sizeBytes > bytes.length) throw new Error('a block is cut short');
  return bytes.subarray(start, start + sizeBytes);
}

async function gzip(): Promise<Codec> {
  return {
    compress: (plain) => gzipSync(plain, { level: 1 }),
    decompress: (packed, maxBytes) => gunzipSync(packed, { maxOutputLength: maxBytes, chunkSize: 64 * 1024 }),
  };
}

/** Java's clients wrap snappy blocks in this library's framing; librdkafka writes one bare block. */
const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;

async function snappy(): Promise<Codec> {
  const { default: library } = await import('snappyjs');
  return {
    compress: (plain) => library.compress(plain),
    decompress(packed, maxBytes) {
      if (!packed.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) return library.uncompress(packed, maxBytes);
      const blocks: Buffer[] = [];
      for (let at = XERIAL_HEADER_BYTES, roomBytes = maxBytes; at < packed.length;) {
        const block = slice(packed, at + 4, packed.readUInt32BE(at));
        blocks.push(library.uncompress(block, roomBytes));
        roomBytes -= blocks.at(-1)!.length;
        at += 4 + block.length;
      }
      return joined(blocks);
    },
  };
}

const LZ4_MAGIC = 0x184d2204;
const LZ4_FLAG = { independent: 0x20, blockChecksum: 0x10, contentSize: 0x08, dictionary: 0x01 };
/** Independent blocks of 64 KiB, the only kind that every Kafka client reads, and that header's checksum. */
const LZ4_HEADER = Buffer.from([0x04, 0x22, 0x4d, 0x18, 0x60, 0x40, 0x82]);
const LZ4_BLOCK_BYTES = 64 * 1024;
const LZ4_STORED = 2 ** 31;
const LZ4_BEST_RATIO = 255;

/** The frame is walked here, block by block, because the library's own frame reader takes no limit. */
async function lz4(): Promise<Codec> {
  const { default: library } = await import('lz4-napi');
  const sized = (size: number, bytes: Buffer): Buffer => {
    const block = Buffer.allocUnsafe(4 + bytes.length);
    bytes.copy(block, block.writeUInt32LE(size));
    return block;
  };
  return {
    compress(plain) {
      const blocks: Buffer[] = [LZ4_HEADER];
      for (let at = 0; at < plain.length; at += LZ4_BLOCK_BYTES) {
        const block = plain.subarray(at, at + LZ4_BLOCK_BYTES);
        const packed = library.compressSync(block).subarray(4);
        blocks.push(
          packed.length < block.length ? sized(packed.length, packed) : sized(LZ4_STORED + block.length, block),
        );
      }
      return Buffer.concat([...blocks, Buffer.alloc(4)]);
    },
    decompress(packed, maxBytes) {
      const flags = packed.readUInt8(4);
      if (packed.readUInt32LE(0) !== LZ4_MAGIC || flags & LZ4_FLAG.dictionary) throw new Error('it is no LZ4 frame');
      if (!(flags & LZ4_FLAG.independent)) throw new Error('its LZ4 blocks are linked, which Kafka does not allow');
      const maxBlockBytes = 1 << (8 + 2 * ((packed.readUInt8(5) >> 4) & 7));
      const blocks: Buffer[] = [];
      for (let at = flags & LZ4_FLAG.contentSize ? 15 : 7, totalBytes = 0; ;) {
        const size = packed.readUInt32LE(at);
        if (size === 0) return joined(blocks);
        const block = slice(packed, at + 4, size % LZ4_STORED);
        const roomBytes = Math.min(maxBlockBytes, block.length * LZ4_BEST_RATIO);
        blocks.push(size >= LZ4_STORED ? block : library.uncompressSync(sized(roomBytes, block)));
        totalBytes += blocks.at(-1)!.length;
        if (totalBytes > maxBytes) throw tooLarge(maxBytes);
        at += 4 + block.length + (flags & LZ4_FLAG.blockChecksum ? 4 : 0);
      }
    },
  };
}

const ZSTD_MAGIC = 0xfd2fb528;
/** How the library's errors end when the output does not fit. */
const ZSTD_NO_ROOM = 'code -70';

async function zstd(): Promise<Codec> {
  const library = await import('@bokuweb/zstd-wasm');
  await library.init();
  return {
    compress: (plain) => asBuffer(library.compress(plain, 1)),
    decompress(packed, maxBytes) {
      const declaredBytes = zstdContentBytes(packed);
      if ((declaredBytes ?? 0) > maxBytes) throw tooLarge(maxBytes);
      for (let roomBytes = Math.max(packed.length * 16, 1 << 20); ; roomBytes *= 4) {
        try {
          return asBuffer(library.decompress(packed, { defaultHeapSize: Math.min(roomBytes, maxBytes) }));
        } catch (error) {
          if (declaredBytes !== undefined || !(error as Error).message.endsWith(ZSTD_NO_ROOM)) {
            throw new Error('its zstd data is damaged', { cause: error });
          }
          if (roomBytes >= maxBytes) throw tooLarge(maxBytes);
        }
      }
    },
  };
}

/** The library allocates whatever a frame declares, so the header is checked first. Streams declare nothing. */
function zstdContentBytes(frame: Buffer): number | undefined {
  const flags = frame.readUInt8(4);
  const singleSegment = (flags & 0x20) !== 0;
  const at = singleSegment ? 5 : 6;
  const windowTooLarge = !singleSegment && frame.readUInt8(5) >> 3 > 20;
  if (frame.readUInt32LE(0) !== ZSTD_MAGIC || flags & 0x0b || windowTooLarge) throw new Error('it is no zstd frame');
  if (flags >> 6 === 0) return singleSegment ? frame.readUInt8(at) : undefined;
  if (flags >> 6 === 1) return frame.readUInt16LE(at) + 256;
  return flags >> 6 === 2 ? frame.readUInt32LE(at) : Number(frame.readBigUInt64LE(at));
}
