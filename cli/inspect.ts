/** The `tail` and `state` commands. */
import { once } from 'node:events';
import { UsageError } from '../src/errors.js';
import type { StateAnswer } from '../src/inspect/state.js';
import type { TailedMessage, TailEvent } from '../src/inspect/tail.js';
import { jsonLines } from '../src/inspect/json-lines.js';
import { unicodeEscape } from '../src/text.js';
import { askAdmin, callAdmin } from './admin/client.js';

const SKIP_NOTE_DELAY_MS = 1000;

export interface InspectFlags {
  readonly admin: string;
  readonly json?: boolean;
}

export interface TailFlags extends InspectFlags {
  readonly side?: string;
  readonly key?: readonly string[];
  readonly count?: string;
  readonly rate?: string;
}

export async function printState(vertex: string, keys: string[], { admin, json }: InspectFlags): Promise<void> {
  const answer = await askAdmin<StateAnswer>(admin, `data/state?${queryOf({ vertex }, keys)}`);
  if (json) return console.log(inert(JSON.stringify(answer)));
  if (answer.found.length === 0) {
    note(`"${vertex}" holds nothing for the keys ${JSON.stringify(keys)}.`);
    return console.log('null');
  }
  for (const { partition, state } of answer.found) {
    if (answer.found.length > 1) note(`Partition ${partition}:`);
    console.log(JSON.stringify(state, null, 2).split('\n').map(inert).join('\n'));
  }
}

export async function printTail(vertex: string, flags: TailFlags): Promise<void> {
  const { admin, side, rate, count, json } = flags;
  if (count !== undefined && !/^[1-9]\d*$/.test(count)) {
    throw new UsageError(`--count takes a whole number from 1, not ${JSON.stringify(count)}.`);
  }
  let left = Number(count ?? Infinity);
  const noteSkipped = skipNoter();
  const response = await callAdmin(admin, `data/tail?${queryOf({ vertex, side, rate }, flags.key ?? [])}`);
  try {
    for await (const event of jsonLines<TailEvent>(response)) {
      if (event.kind === 'started') note(`Following the ${event.side} of "${vertex}".`);
      if (event.kind === 'skipped') noteSkipped(event.count);
      if (event.kind === 'gap') note(`Messages to ${event.to}[${event.partition}] were missed: ${event.cause}`);
      if (event.kind !== 'message') continue;
      const line = inert(json ? JSON.stringify({ ...event, kind: undefined }) : lineOf(event));
      if (!process.stdout.write(`${line}\n`)) await once(process.stdout, 'drain');
      if (--left === 0) return;
    }
  } catch (cause) {
    throw new Error(`The node at ${admin} has stopped, or the connection to it broke.`, { cause });
  }
  throw new Error(`The node at ${admin} has stopped.`);
}

/** Sums what is skipped into one note a second. */
function skipNoter(): (count: number) => void {
  let skipped = 0;
  const flush = (): void => {
    note(`Skipped ${skipped} messages. Raise --rate, or choose a --key.`);
    skipped = 0;
  };
  return (count) => {
    if (skipped === 0) setTimeout(flush, SKIP_NOTE_DELAY_MS);
    skipped += count;
  };
}

function lineOf({
  eventTime,
  from,
  to,
  partition,
  keys,
  late,
  value,
  encoding,
  cut,
  sizeBytes,
}: TailedMessage): string {
  const time = (new Date(eventTime).toJSON() as string | null) ?? eventTime;
  const shown = `${encoding === 'base64' ? 'base64:' : ''}${value}${cut ? `… (${sizeBytes} bytes)` : ''}`;
  return `${time}${late ? ' (late)' : ''} ${from} → ${to}[${partition}] ${JSON.stringify(keys)} ${shown}`;
}

function queryOf(fields: Record<string, string | undefined>, keys: readonly string[]): string {
  const query = new URLSearchParams(keys.map((key): [string, string] => ['key', key]));
  for (const [name, value] of Object.entries(fields)) if (value !== undefined) query.set(name, value);
  return query.toString();
}

function note(text: string): void {
  console.error(inert(text));
}

/** Escapes all that could steer a terminal, break the line or turn it round. JSON keeps its meaning. */
function inert(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu, unicodeEscape);
}
