import { crc32c } from '@node-rs/crc32';
import { expect } from 'chai';
import fc from 'fast-check';
import { systemClock } from '../../src/clock.js';
import { AT, ATTRIBUTE } from '../../src/isb/kafka/batch-format.js';
import { DamagedBatchError, RecordWalker, scanBatches, unpack } from '../../src/isb/kafka/batch-reader.js';
import { batchHeader, loadCompress, RecordWriter } from '../../src/isb/kafka/batch-writer.js';
import { CODEC_NAMES } from '../../src/isb/kafka/compression.js';
import { pack } from '../../src/isb/kafka/packing.js';
import { KafkaSourceBatch, MessageMaker } from '../../src/isb/kafka/source-batch.js';
import { writeInt64 } from '../../src/isb/kafka/wire.js';
import { rejection } from '../isb/contract.js';
import { seed } from '../support/basics.js';

function reseal(bytes) {
  bytes.writeUInt32BE(crc32c(bytes.subarray(AT.attributes)), AT.crc);
  return bytes;
}

/** A batch as a broker would store it. */
function stored(batch, offset = 0, producerId = 1, attributes = 0) {
  const header = batchHeader(batch, { producerId, epoch: 0, sequence: 0, transactional: true, timeMs: 1000 });
  const bytes = Buffer.concat([header, ...batch.parts]);
  writeInt64(bytes, AT.baseOffset, offset);
  bytes[AT.attributes + 1] |= attributes;
  return reseal(bytes);
}

function batchOf(...values) {
  const writer = new RecordWriter();
  for (const value of values) writer.add(Buffer.alloc(4), Buffer.from(value));
  return writer.finish()[0];
}

function marker(offset, producerId, commit) {
  const writer = new RecordWriter();
  writer.add(Buffer.from([0, 0, 0, commit ? 1 : 0]), Buffer.alloc(6));
  return stored(writer.finish()[0], offset, producerId, ATTRIBUTE.control);
}

async function read(bytes, offset = 0, aborted = [], maxBytes = 2 ** 22) {
  const batches = await Promise.all(
    scanBatches(bytes, offset, aborted).batches.map((batch) => unpack(batch, maxBytes)),
  );
  const records = [];
  for (const walker = new RecordWalker(batches, offset); walker.next(); walker.headers())
    records.push([walker.key(), walker.value()]);
  return records;
}
const texts = async (...args) => (await read(...args)).map(([, value]) => value.toString());

describe('record batches', () => {
  for (const codec of CODEC_NAMES) {
    it(`keep their records and their size limit with compression ${codec}`, async () => {
      const compress = await loadCompress(codec);
      const filled = fc.tuple(fc.nat(20_000), fc.nat(255)).map(([size, byte]) => Buffer.alloc(size, byte));
      const field = fc.option(
        fc.oneof(
          fc.uint8Array().map((bytes) => Buffer.from(bytes)),
          filled,
        ),
      );
      const holds = fc.asyncProperty(
        fc.array(fc.tuple(field, field), { maxLength: 100, size: 'max' }),
        async (records) => {
          const writer = new RecordWriter(100_000);
          for (const [key, value] of records) writer.add(key, value);
          const batches = writer.finish().map((batch, index) => stored(compress(batch), index * 1000));
          for (const bytes of batches) expect(bytes.length).to.be.at.most(100_000);
          const show = (list) => list.map((fields) => fields.map((bytes) => bytes?.toString('latin1')));
          expect(show(await read(Buffer.concat(batches)))).to.eql(show(records));
        },
      );
      await fc.assert(holds, { seed, numRuns: 15 });
    });

    it(`are read or refused, however they are damaged, with compression ${codec}`, async () => {
      const compress = await loadCompress(codec);
      const sound = stored(compress(batchOf(...Array.from({ length: 20 }, (_, index) => `value ${index}`.repeat(5)))));
      const place = fc.oneof(fc.nat(sound.length - 1), fc.nat(AT.records + 20));
      const edits = fc.array(fc.tuple(place, fc.nat(255)), { minLength: 1, maxLength: 4 });
      const holds = fc.asyncProperty(edits, async (changes) => {
        const bytes = Buffer.from(sound);
        for (const [at, byte] of changes) bytes[at] = byte;
        await read(reseal(bytes)).catch((error) => expect(error).to.be.instanceOf(DamagedBatchError));
      });
      await fc.assert(holds, { seed, numRuns: 1500 });
      expect(await read(sound)).to.have.length(20);
    });

    if (codec === 'none') continue;
    it(`are not unpacked beyond the bound with compression ${codec}`, async () => {
      const bytes = stored((await loadCompress(codec))(batchOf(Buffer.alloc(900_000))));
      expect(await rejection(read(bytes, 0, [], 500_000))).to.be.instanceOf(DamagedBatchError);
      expect(await read(bytes)).to.have.length(1);
    });
  }

  it('fail their checksum only after the batches before them have been read', async () => {
    const [good, bad] = [stored(batchOf('a')), stored(batchOf('b'), 1)];
    bad[bad.length - 2] ^= 1;
    expect(await texts(Buffer.concat([good, bad]))).to.eql(['a']);
    expect(() => scanBatches(bad, 1, [])).to.throw(DamagedBatchError, /offset 1 .*checksum/);
  });

  it('tell the size of one that the fetch cut short', () => {
    const [whole, cut] = [stored(batchOf('a')), stored(batchOf('b'.repeat(500)), 1)];
    expect(scanBatches(Buffer.concat([whole, cut.subarray(0, 30)]), 0, [])).to.include({
      nextOffset: 1,
      cutBatchBytes: cut.length,
    });
  });

  it('move the position when compaction has emptied them', () => {
    const empty = stored({ parts: [], count: 0, sizeBytes: 0, codec: 'none' }, 10);
    empty.writeInt32BE(4, AT.lastOffsetDelta);
    expect(scanBatches(reseal(empty), 3, [])).to.eql({ batches: [], nextOffset: 15, cutBatchBytes: 0 });
  });

  it('are left out for aborted transactions that are listed in the order of their ends', async () => {
    const log = [
      stored(batchOf('aborted 1'), 0, 1),
      stored(batchOf('aborted 2'), 1, 2),
      stored(batchOf('kept'), 2, 3),
      marker(3, 2, false),
      stored(batchOf('aborted 1 again'), 4, 1),
      stored(batchOf('kept too'), 5, 2),
      marker(6, 1, false),
      marker(7, 2, true),
      marker(8, 3, true),
    ];
    const aborted = [
      { producerId: 2, firstOffset: 1 },
      { producerId: 1, firstOffset: 0 },
    ];
    for (const from of [0, 1, 2])
      expect(await texts(Buffer.concat(log.slice(from)), from, aborted)).to.eql(['kept', 'kept too']);
  });

  it('give a source the right offsets where compaction has thinned them', () => {
    const thinned = stored(batchOf('a', 'b', 'c'), 10);
    const recordBytes = (thinned.length - AT.records) / 3;
    [0, 4, 6].forEach((delta, index) => (thinned[AT.records + index * recordBytes + 3] = delta * 2));
    thinned.writeInt32BE(8, AT.lastOffsetDelta);
    const scan = scanBatches(Buffer.concat([reseal(thinned), stored(batchOf('d'), 30)]), 12, []);
    const maker = new MessageMaker({ topic: 't', partition: 0 }, 100, undefined, systemClock);
    const batch = new KafkaSourceBatch({ ...scan, fromOffset: 12, sizeBytes: 0 }, maker, (offset) => offset);
    const seen = Array.from({ length: batch.length }, (_, index) => [
      batch.message(index).text(),
      batch.positionAfter(index + 1),
    ]);
    expect(seen).to.eql([
      ['b', 16],
      ['c', 30],
      ['d', 31],
    ]);
    expect(batch.origin(0)).to.match(/offset 14$/);
  });
});

describe('joining the records of several writers', () => {
  it('gives the batches that one writer would have made', () => {
    const field = fc.option(fc.nat(6000).map((size) => Buffer.alloc(size > 3000 ? size : size % 200, size)));
    const writers = fc.array(fc.array(fc.tuple(field, field), { maxLength: 80, size: 'max' }), { minLength: 2 });
    const packing = { compress: (batch) => batch, batchBytes: 200_000 };
    const draftOf = (records) => {
      const writer = new RecordWriter(packing.batchBytes);
      for (const [key, value] of records) writer.add(key, value);
      return { topic: 't', partition: 0, batches: writer.finish(), packing };
    };
    const bytesOf = ({ batches }) => batches.map((batch) => stored(batch));
    const agree = (all) => expect(pack(all.map(draftOf)).map(bytesOf)).to.eql([bytesOf(draftOf(all.flat()))]);
    fc.assert(
      fc.property(writers, (all) => void agree(all)),
      { seed, numRuns: 20 },
    );
  });
});
