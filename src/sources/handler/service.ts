/** Calls a source handler, wherever it is hosted, and turns its answers into checked plain data. */
import { HaltError, messageOf } from '../../errors.js';
import type { Service } from '../../handlers/isolated/service.js';
import { packOutput, type WireOutput } from '../../handlers/isolated/wire.js';
import type { Json } from '../../json.js';
import { Envelope } from '../../message/envelope.js';
import { cloneJson } from '../../state/clone.js';
import type { SourceHandler, SourceHandlerContext, SourcePage, SourceRecord } from './api.js';

const MAX_PAGE_RECORDS = 100_000;
const MAX_POSITION_BYTES = 64 * 1024;
const MAX_SPLITS = 1024;
const MAX_SPLIT_LENGTH = 512;
const NO_INPUT = Envelope.ofText('', 0);

export type Reading = Pick<SourceHandlerContext, 'split' | 'limit' | 'toEnd'>;

export type SourceRequest =
  | { readonly kind: 'splits' }
  | { readonly kind: 'read' | 'committed' | 'close'; readonly reading: Reading; readonly position?: Json };

export interface CheckedPage {
  /** A string in place of an output says why the record cannot be used. */
  readonly records: readonly { readonly position: Json; readonly output: WireOutput | string }[];
  readonly position: Json | undefined;
  readonly pending: number | null;
  readonly end: boolean;
}

export type SourceAnswer = CheckedPage | readonly string[] | undefined;

export function sourceService(exported: unknown, name: string): Service<SourceRequest, SourceAnswer> {
  const handler = exported as SourceHandler;
  if (typeof (exported as Partial<SourceHandler> | null | undefined)?.read !== 'function') {
    throw new HaltError(`${name} must be an object with read(position, context) to serve as a source`);
  }
  return async (request, base) => {
    if (request.kind === 'splits') return handler.splits && checkedSplits(await handler.splits(base), name);
    const context = { ...base, ...request.reading };
    // A copy, since a handler that counts on in it must not change what is about to be committed.
    const position = structuredClone(request.position);
    if (request.kind === 'read') return checkedPage(await handler.read(position, context), name);
    await (request.kind === 'close' ? handler.close?.(context) : handler.committed?.(position, context));
    return undefined;
  };
}

function checkedSplits(splits: unknown, name: string): string[] {
  const isName = (split: unknown): boolean => typeof split === 'string' && split.length <= MAX_SPLIT_LENGTH;
  if (Array.isArray(splits) && splits.length > 0 && splits.length <= MAX_SPLITS && splits.every(isName)) {
    return [...new Set(splits as string[])];
  }
  throw new HaltError(
    `splits() of ${name} must return 1 to ${MAX_SPLITS} strings of up to ${MAX_SPLIT_LENGTH} characters`,
  );
}

function checkedPage(page: SourcePage | null | undefined, name: string): CheckedPage {
  if (!page || !(page.records instanceof Array) || page.records.length > MAX_PAGE_RECORDS) {
    throw new HaltError(`read() of ${name} must return { records }, a list of up to ${MAX_PAGE_RECORDS}`);
  }
  const records = page.records.map((record: SourceRecord | undefined) => ({
    position: checkedPosition(record?.position, name),
    output: outputOf(record!),
  }));
  return {
    records,
    position: page.position === undefined ? records.at(-1)?.position : checkedPosition(page.position, name),
    pending: Number.isFinite(page.pending) ? Math.max(0, Math.round(page.pending!)) : null,
    end: page.end === true,
  };
}

function checkedPosition(position: unknown, name: string): Json {
  if (position === undefined)
    throw new HaltError(`each record of ${name} needs a position, from which to go on after it`);
  try {
    return cloneJson(position, MAX_POSITION_BYTES);
  } catch (error) {
    throw new HaltError(`a position of ${name} cannot be stored: ${messageOf(error)}`);
  }
}

function outputOf({ value, keys, headers, eventTime }: SourceRecord): WireOutput | string {
  try {
    return packOutput({ value, keys, headers, eventTime }, NO_INPUT);
  } catch (error) {
    return messageOf(error);
  }
}
