/** The definition of a frame: one buffer record, a run of messages from one processor with its barrier. */
import type { Schema } from 'avsc';
import avro from 'avsc';

export const FRAME_VERSION = 1;

/** One round of the search for the moment when a cycle has run empty. */
export interface Probe {
  readonly round: number;
  /** The latest round in which any member is known to have sent a message into the cycle. */
  readonly lastActive: number;
}

/** What holds for a processor once the messages of its frame have been read. */
export interface Barrier {
  readonly partition: number;
  /** Frames that this processor has sent to this buffer partition, this one included. */
  readonly offset: number;
  /** Messages, likewise. */
  readonly messages: number;
  readonly watermark: number | null;
  readonly idle: boolean;
  readonly run: number;
  /** It sends nothing more in that run. */
  readonly ended: boolean;
  readonly newestEventTime: number | null;
  readonly probe: Probe | null;
}

export interface FrameHeader {
  readonly version: number;
  /** The sender. */
  readonly vertex: string;
  readonly barrier: Barrier;
}

type Field = { name: string; type: unknown };
const record = (name: string, fields: Field[]): Schema => ({ type: 'record', name, fields }) as Schema;
const array = (items: unknown): unknown => ({ type: 'array', items });

// Times are doubles: they hold every epoch millisecond exactly, and cost one store where a long costs seven steps.
const headerFields: Field[] = [
  { name: 'version', type: 'int' },
  { name: 'vertex', type: 'string' },
  {
    name: 'barrier',
    type: record('Barrier', [
      { name: 'partition', type: 'int' },
      { name: 'offset', type: 'long' },
      { name: 'messages', type: 'long' },
      { name: 'watermark', type: ['null', 'double'] },
      { name: 'idle', type: 'boolean' },
      { name: 'run', type: 'long' },
      { name: 'ended', type: 'boolean' },
      { name: 'newestEventTime', type: ['null', 'double'] },
      {
        name: 'probe',
        type: [
          'null',
          record('Probe', [
            { name: 'round', type: 'long' },
            { name: 'lastActive', type: 'long' },
          ]),
        ],
      },
    ]),
  },
];

const headers = array(
  record('Header', [
    { name: 'name', type: 'string' },
    { name: 'value', type: 'string' },
  ]),
);
const baggage = record('Baggage', [
  { name: 'metadata', type: ['null', 'bytes'] },
  { name: 'trace', type: ['null', 'string'] },
]);

const message = record('Message', [
  { name: 'keys', type: array('string') },
  // Null: the same as the message before, or none for the first.
  { name: 'headers', type: ['null', headers] },
  { name: 'eventTime', type: 'double' },
  { name: 'stamp', type: ['null', 'double'] },
  { name: 'late', type: 'boolean' },
  { name: 'baggage', type: ['null', baggage] },
  { name: 'value', type: 'bytes' },
]);

/** The writer and the reader handle messages by hand, for speed. A test holds them to this schema's bytes. */
export const frameSchema = record('Frame', [...headerFields, { name: 'messages', type: array(message) }]);

/** The start of a frame, up to its messages. */
export const headerType = avro.Type.forSchema(record('FrameHeader', headerFields), { wrapUnions: false });
