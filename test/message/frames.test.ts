import avro from 'avsc';
import { expect } from 'chai';
import fc from 'fast-check';
import { HaltError } from '../../src/errors.js';
import { Envelope, NO_HEADERS, NO_TIME } from '../../src/message/envelope.js';
import { FrameDecoder } from '../../src/message/frame-decoder.js';
import { FRAME_VERSION, frameSchema } from '../../src/message/frame-schema.js';
import { FrameWriter } from '../../src/message/frame-writer.js';
import { Keys } from '../../src/message/keys.js';
import { seed } from '../support/basics.js';

const frameType = avro.Type.forSchema(frameSchema, { wrapUnions: false });
const nullable = (arbitrary) => fc.option(arbitrary, { freq: 2 });
const time = fc.integer({ min: -8.64e15, max: 8.64e15 });
const count = fc.integer({ min: 0, max: 2 ** 48 });
const bytes = fc.uint8Array({ maxLength: 150, size: 'max' }).map((array) => Buffer.from(array));
// Around each length at which the writer changes its method, or a size takes another byte.
const lengths = fc.constantFrom(21, 22, 24, 25, 32, 63, 64, 2731, 4096, 4097, 8191, 8192);
const text = fc.oneof(
  { weight: 3, arbitrary: fc.string() },
  { weight: 3, arbitrary: fc.string({ unit: 'binary' }) },
  fc.tuple(fc.constantFrom('a', 'é', '€', '😀'), lengths).map(([unit, length]) => unit.repeat(length)),
);
const message = fc.record({
  keys: fc.array(text, { maxLength: 3 }),
  headers: nullable(fc.dictionary(text, text, { maxKeys: 3 })),
  eventTime: time,
  stamp: nullable(time),
  late: fc.boolean(),
  baggage: nullable(fc.record({ metadata: nullable(bytes), trace: nullable(text) })),
  value: fc.oneof(text, bytes),
});
const frame = fc.record({
  vertex: fc.constantFrom('a', `${'v'.repeat(63)}.on-success`),
  barrier: fc.record({
    partition: fc.nat(),
    offset: count,
    messages: count,
    watermark: nullable(time),
    idle: fc.boolean(),
    run: count,
    ended: fc.boolean(),
    newestEventTime: nullable(time),
    probe: nullable(fc.record({ round: count, lastActive: count })),
  }),
  messages: fc.oneof(
    fc.array(message, { maxLength: 4 }),
    message.map((one) => Array(70).fill(one)),
  ),
  expectedBytes: fc.constantFrom(1, 100, 10_000),
});

function envelopesOf(messages) {
  let headers = NO_HEADERS;
  return messages.map(({ keys, eventTime, stamp, late, baggage, value, ...given }) => {
    if (given.headers !== null) headers = { ...given.headers };
    const envelope =
      typeof value === 'string'
        ? Envelope.ofText(value, eventTime)
        : Envelope.ofBytes(Buffer.concat([Buffer.of(1), value, Buffer.of(2)]), 1, 1 + value.length, eventTime);
    return Object.assign(envelope, { keySet: Keys.of(keys), headers, stamp: stamp ?? NO_TIME, late, baggage });
  });
}

function write({ vertex, barrier, messages, expectedBytes }) {
  const writer = new FrameWriter(expectedBytes);
  for (const envelope of envelopesOf(messages)) writer.add(envelope);
  return writer.seal(vertex, barrier);
}

function read(encoded) {
  const decoder = new FrameDecoder(encoded);
  return { header: decoder.header, messages: Array.from({ length: decoder.count }, () => decoder.next()) };
}

const plain = (value) => JSON.stringify(value);
const contentOf = ({ keys, headers, eventTime, stamp, late, baggage, value }) =>
  plain([
    keys,
    headers,
    eventTime,
    stamp,
    late,
    baggage && [baggage.metadata?.toString('hex'), baggage.trace],
    value.toString('hex'),
  ]);

describe('frames', () => {
  const holds = (numRuns, ...parts) => fc.assert(fc.property(...parts), { seed, numRuns });

  it("have the bytes that avsc writes for the frame's schema", () =>
    holds(100, frame, (given) => {
      const messages = given.messages.map((it) => ({
        ...it,
        headers: it.headers && Object.entries(it.headers).map(([name, value]) => ({ name, value })),
        value: Buffer.from(it.value),
      }));
      return write(given).equals(frameType.toBuffer({ ...given, version: FRAME_VERSION, messages }));
    }));

  it('are read as they were written', () =>
    holds(100, frame, (given) => {
      const { header, messages } = read(write(given));
      expect(plain(header)).to.equal(plain({ version: FRAME_VERSION, vertex: given.vertex, barrier: given.barrier }));
      expect(messages.map(contentOf)).to.deep.equal(envelopesOf(given.messages).map(contentOf));
    }));

  it('that are damaged are read or refused with a HaltError, and nothing else', () => {
    const damage = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 2, 0x7f, 0x80, 0xfe, 0xff), fc.nat(6)), {
      maxLength: 4,
    });
    let refused = 0;
    holds(
      150,
      frame,
      fc.array(fc.tuple(damage, fc.option(fc.nat(), { freq: 2 })), { minLength: 20 }),
      (given, harms) => {
        const whole = write({ ...given, messages: given.messages.slice(0, 3) });
        for (const [changes, cut] of harms) {
          const damaged = Buffer.from(whole.subarray(0, cut === null ? undefined : 1 + (cut % whole.length)));
          for (const [place, byte, length] of changes) {
            const at = place % Math.min(damaged.length, 300);
            damaged.fill(byte, at, Math.min(damaged.length, at + length));
          }
          try {
            read(damaged).messages.forEach(contentOf);
          } catch (error) {
            if (!(error instanceof HaltError)) throw error;
            refused++;
          }
        }
      },
    );
    expect(refused).to.be.above(500);
  });

  it('of an unknown version are refused by name', () => {
    expect(() => new FrameDecoder(Buffer.of(4, 0))).to.throw(HaltError, 'format version 2');
  });
});
