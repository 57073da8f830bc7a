/** The parts that keys in the state store are made of. */
import { createHash } from 'node:crypto';
import type { Keys } from '../message/keys.js';

/** With a table's letter and a time before it, a name still fits a key that the store can scan. */
const LONGEST_NAME = 128;
/** The id of no keys starts like this. */
const HASHED = '[#';

const LOW_SPAN = 2 ** 28;
const HIGH_OFFSET = 2 ** 27;
export const SORTABLE_LENGTH = 14;

export function nameOf(keys: Keys): string {
  const { id } = keys;
  return id.length <= LONGEST_NAME ? id : HASHED + createHash('sha256').update(id, 'utf16le').digest('base64');
}

export function isHashed(name: string): boolean {
  return name.startsWith(HASHED);
}

/** A whole number, negative too, as text of a fixed length that sorts as the numbers do. */
export function sortable(whole: number): string {
  const high = Math.floor(whole / LOW_SPAN);
  const low = whole - high * LOW_SPAN;
  return (high + HIGH_OFFSET).toString(16).padStart(7, '0') + low.toString(16).padStart(7, '0');
}

export function parseSortable(text: string): number {
  return (parseInt(text.slice(0, 7), 16) - HIGH_OFFSET) * LOW_SPAN + parseInt(text.slice(7, SORTABLE_LENGTH), 16);
}
