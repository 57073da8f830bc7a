import { quoted, TimeError } from './error.js';

const UNIT_NS = new Map([
  ['ns', 1n],
  ['us', 1000n],
  ['\u00b5s', 1000n],
  ['\u03bcs', 1000n],
  ['ms', 1_000_000n],
  ['s', 1_000_000_000n],
  ['m', 60_000_000_000n],
  ['h', 3_600_000_000_000n],
]);
const MAX_DURATION_LENGTH = 256;

/** Reads a Go duration such as `1h30m` or `250ms`. The result may be negative or fractional. */
export function parseDurationMs(text: string): number {
  const ns = parseDurationNs(text);
  return Number.isSafeInteger(Number(ns)) ? Number(ns) / 1e6 : Number(ns / 1_000_000n) + Number(ns % 1_000_000n) / 1e6;
}

export function parseDurationNs(text: string): bigint {
  const refuse = (reason: string): TimeError => new TimeError(`${quoted(text)} is not a duration: ${reason}`);
  if (text.length > MAX_DURATION_LENGTH) throw refuse(`it is over ${MAX_DURATION_LENGTH} characters long`);
  const negative = text.startsWith('-');
  const body = negative || text.startsWith('+') ? text.slice(1) : text;
  if (body === '0') return 0n;
  const term = /(\d*)(?:\.(\d*))?([^\d.]*)/y;
  let totalNs = 0n;
  do {
    const [, whole = '', fraction = '', unit = ''] = term.exec(body)!;
    const unitNs = UNIT_NS.get(unit);
    if (whole + fraction === '' || unitNs === undefined) {
      throw refuse('write numbers with the units ns, us, ms, s, m or h and no spaces, such as 30s, 1h30m or 48h');
    }
    totalNs += (BigInt(whole + fraction) * unitNs) / 10n ** BigInt(fraction.length);
  } while (term.lastIndex < body.length);
  if (totalNs > 2n ** 63n - (negative ? 0n : 1n)) throw refuse('the longest is about 292 years');
  return negative ? -totalNs : totalNs;
}
