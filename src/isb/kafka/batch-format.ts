/** Where the fields of a record batch (message format 2) lie, counted from its first byte. */
export const AT = {
  baseOffset: 0,
  /** Of all that follows this field. */
  length: 8,
  leaderEpoch: 12,
  magic: 16,
  /** Of all that follows this field. */
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  baseTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  producerEpoch: 51,
  baseSequence: 53,
  count: 57,
  records: 61,
} as const;

export const MAGIC = 2;

export const ATTRIBUTE = { codec: 0x07, logAppendTime: 0x08, transactional: 0x10, control: 0x20 } as const;
