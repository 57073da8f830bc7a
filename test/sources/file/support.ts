import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { systemClock } from '../../../src/clock.js';
import { fieldReader } from '../../../src/sources/fields/reader.js';
import { openFileSource } from '../../../src/sources/file/source.js';
import { scratchFolder, silentLog } from '../../support/basics.js';

export function sourceContext(overrides = {}) {
  return {
    pipeline: 'p',
    vertex: 'in',
    partition: 0,
    split: '',
    position: undefined,
    toEnd: false,
    maxMessageBytes: 4 * 1024 * 1024,
    readBatchSize: 500,
    clock: systemClock,
    log: silentLog,
    signal: new AbortController().signal,
    ...overrides,
  };
}

export function fileWith(content, name = 'in.jsonl') {
  const path = join(scratchFolder(), name);
  if (content !== undefined) writeFileSync(path, content);
  return path;
}

export function planOf(path, fields = {}) {
  return { kind: 'file', path, follow: false, format: /\.(csv|tsv|text)/.exec(path)?.[1] ?? 'jsonl', ...fields };
}

export function recordsOf(batch, readFields = undefined) {
  return Array.from({ length: batch.length }, (_, index) => {
    const message = batch.message(index);
    readFields?.(message);
    const { keys, eventTime, fault } = message;
    const position = () => JSON.parse(JSON.stringify(batch.positionAfter(index + 1)));
    return { text: message.text(), keys, eventTime, fault, origin: batch.origin(index), position };
  });
}

/** Reads a file to its end as a source's step does. */
export async function readAll(path, { file = {}, keyBy = [], eventTime = undefined, ...context } = {}) {
  const plan = planOf(path, file);
  const readFields = await fieldReader({ source: plan, keyBy, eventTime });
  const source = await openFileSource(plan, sourceContext(context), eventTime ? [...keyBy, eventTime] : keyBy);
  const batches = [];
  try {
    for (let batch; (batch = await source.read()) !== 'end';) batches.push(recordsOf(batch, readFields));
    return batches.flat();
  } finally {
    await source.close();
  }
}

export const textsOf = (records) => records.map(({ text }) => text);

export function failureOf(promise) {
  return promise.then(
    () => Promise.reject(new Error('it did not fail')),
    (error) => error,
  );
}
