import { type Definition, fixed, forgiving, INT, type Library, TEXT, withMustForms } from '../functions.js';
import { spend } from '../limits.js';
import { paid } from '../print.js';
import { findAll, type Found, matches, regexFor } from '../regex.js';
import { type List, NIL_TEXTS, typed } from '../values.js';

const REFERENCE = /\$(?:\$|\{([\p{L}\p{Nd}_]+)\}|([\p{L}\p{Nd}_]+))/gu;

function expand(template: string, found: Found): string {
  return template.replace(REFERENCE, (_, braced?: string, bare?: string) => {
    const name = braced ?? bare;
    return name === undefined ? '$' : paid(found.group(name));
  });
}

function replacer(fill: (template: string, found: Found) => string): Definition {
  return fixed([TEXT, TEXT, TEXT], (pattern, text, template) => {
    let result = '';
    let at = 0;
    for (const found of findAll(regexFor(pattern), text, -1)) {
      spend(template.length);
      result += text.slice(at, found.start) + fill(template, found);
      at = found.end;
    }
    return result + text.slice(at);
  });
}

function textsFound(pattern: string, text: string, most: number): string[] {
  return Array.from(findAll(regexFor(pattern), text, most), ({ start, end }) => text.slice(start, end));
}

function split(pattern: string, text: string, most: number): List {
  const regex = regexFor(pattern);
  if (most === 0) return NIL_TEXTS;
  if (text === '') return typed('[]string', pattern === '' ? [] : ['']);
  const pieces: string[] = [];
  let at = 0;
  for (const { start, end } of findAll(regex, text, -1)) {
    // An empty match at either end of the text separates nothing.
    if (pieces.length === most - 1 || start === text.length) break;
    if (end > 0) pieces.push(text.slice(at, start));
    at = end;
  }
  return typed('[]string', [...pieces, text.slice(at)]);
}

const mustRegexMatch = fixed([TEXT, TEXT], (pattern, text) => matches(regexFor(pattern), text));

export const REGEXES: Library = {
  mustRegexMatch,
  regexMatch: forgiving(mustRegexMatch, () => false),
  regexQuoteMeta: fixed([TEXT], (text) => text.replace(/[\\.+*?()|[\]{}^$]/g, '\\$&')),
  ...withMustForms({
    regexFind: fixed([TEXT, TEXT], (pattern, text) => textsFound(pattern, text, 1)[0] ?? ''),
    regexFindAll: fixed([TEXT, TEXT, INT], (pattern, text, most) => {
      const texts = textsFound(pattern, text, most);
      return texts.length === 0 ? NIL_TEXTS : typed('[]string', texts);
    }),
    regexReplaceAll: replacer(expand),
    regexReplaceAllLiteral: replacer((template) => template),
    regexSplit: fixed([TEXT, TEXT, INT], split),
  }),
};
