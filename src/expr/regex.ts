import type { RE2JS } from 're2js';
import { messageOf } from '../errors.js';
import { quoted } from '../time/error.js';
import { ExpressionError } from './error.js';
import { re2js } from './libraries.js';
import { LimitError, MAX_PATTERN_LENGTH, spend } from './limits.js';

const MAX_CACHED_PATTERNS = 64;
const MAX_INSTRUCTIONS = 20_000;
const STEPS_TO_COMPILE = 10;
const STEPS_TO_REFUSE = 500;
const cache = new Map<string, RE2JS>();

export function compileRegex(pattern: string): RE2JS {
  if (pattern.length > MAX_PATTERN_LENGTH) {
    throw new LimitError(`a regular expression may have ${MAX_PATTERN_LENGTH} characters`);
  }
  let regex: RE2JS;
  try {
    regex = re2js().RE2JS.compile(pattern);
  } catch (error) {
    if (!(error instanceof re2js().RE2JSException)) throw error;
    throw new ExpressionError(`${quoted(pattern)} is not an RE2 regular expression: ${messageOf(error).slice(0, 200)}`);
  }
  if (regex.programSize() > MAX_INSTRUCTIONS) throw new LimitError(`${quoted(pattern)} repeats too much`);
  return regex;
}

/** For a pattern that is known only while running. It costs the same whether cached or not, so replays agree. */
export function regexFor(pattern: string): RE2JS {
  spend(STEPS_TO_REFUSE + pattern.length * STEPS_TO_COMPILE);
  let regex = cache.get(pattern);
  if (regex === undefined) {
    if (cache.size >= MAX_CACHED_PATTERNS) cache.delete(cache.keys().next().value!);
    cache.set(pattern, (regex = compileRegex(pattern)));
  }
  spend(regex.programSize() * STEPS_TO_COMPILE);
  return regex;
}

export function matches(regex: RE2JS, text: string): boolean {
  spendOnSearch(regex, text);
  return regex.test(text);
}

export interface Found {
  readonly start: number;
  readonly end: number;
  /** Valid until the next match is asked for. */
  readonly group: (nameOrNumber: string) => string;
}

/** Go's successive matches: an empty one right after another does not count. A negative `most` means all. */
export function* findAll(regex: RE2JS, text: string, most: number): Generator<Found> {
  spendOnSearch(regex, text);
  const matcher = regex.matcher(text);
  const names = regex.namedGroups();
  const group = (name: string): string => {
    const number = /^(?:0|[1-9]\d*)$/.test(name) ? Number(name) : Object.hasOwn(names, name) ? names[name]! : Infinity;
    return number <= regex.groupCount() ? (matcher.group(number) ?? '') : '';
  };
  let lastEnd = -1;
  for (let from = 0, found = 0; found !== most && from <= text.length && matcher.find(from);) {
    // One search is linear, but each may look ahead to the end of the text.
    spend(8 + ((text.length - from) >> 5));
    const start = matcher.start();
    const end = matcher.end();
    from = end > start ? end : end + ((text.codePointAt(end) ?? 0) > 0xffff ? 2 : 1);
    if (end === lastEnd) continue;
    lastEnd = end;
    found++;
    yield { start, end, group };
  }
}

function spendOnSearch(regex: RE2JS, text: string): void {
  spend(text.length * Math.ceil(regex.programSize() / 16));
}
