import { BEYOND_ASCII } from '../bytes.js';
import { type Definition, fixed, type Library, TEXT } from '../functions.js';

/** Go maps each character to one other, whatever stands beside it: ß stays, and Σ is σ at the end of a word too. */
function upperOf(character: string): string {
  const upper = character.toUpperCase();
  return upper.length === character.length ? upper : character;
}

function lowerOf(character: string): string {
  return String.fromCodePoint(character.toLowerCase().codePointAt(0)!);
}

const upper = (text: string): string =>
  BEYOND_ASCII.test(text) ? Array.from(text, upperOf).join('') : text.toUpperCase();
const lower = (text: string): string =>
  BEYOND_ASCII.test(text) ? Array.from(text, lowerOf).join('') : text.toLowerCase();

const CONNECTOR = String.raw`[-_\p{White_Space}]`;
/** Ideographs have no case, and are not taken for parts of a cased word. */
const LETTER = String.raw`(?:(?![\u3400-\u4d85\u4e00-\u9fcc\u{20000}-\u{2b81d}])\p{L})`;
const SMALL = String.raw`(?:(?!\p{Lu})${LETTER})`;
const WORD = new RegExp(
  [
    String.raw`(?<joint>${CONNECTOR}+|\p{P}+)`,
    String.raw`(?<capital>\p{Lu}${SMALL}+|\p{Lu}+(?!${SMALL}))`,
    `(?<small>${SMALL}+)`,
    String.raw`(?<number>\p{N}+)`,
    String.raw`(?:(?!${CONNECTOR}|${LETTER})[^\p{N}\p{P}])+`,
  ].join('|'),
  'gu',
);
const CONNECTORS = new RegExp(CONNECTOR, 'gu');
const ONLY_CONNECTORS = new RegExp(`^${CONNECTOR}+$`, 'u');
const WORD_START = new RegExp(`(${CONNECTOR}|^)((?!${CONNECTOR}).)`, 'gsu');

/** A number ends the word before it (`bld4_floor`), unless small letters follow and it begins one (`http_2xx`). */
function joinWords(text: string, connector: string): string {
  const words = [...text.matchAll(WORD)].map((match) => ({
    text: match[0],
    kind: Object.keys(match.groups!).find((kind) => match.groups![kind] !== undefined),
  }));
  let afterNumber = false;
  const pieces = words.map(({ text: word, kind }, index) => {
    const continues = afterNumber && (kind === 'small' || kind === 'number');
    const isSuffix = kind === 'number' && words[index + 1]?.kind !== 'small';
    afterNumber = continues || kind === 'number';
    if (kind === 'joint') return ONLY_CONNECTORS.test(word) ? word.replace(CONNECTORS, connector) : word;
    const joined = index === 0 || words[index - 1]!.kind === 'joint' || continues || isSuffix;
    return (joined ? '' : connector) + lower(word);
  });
  return pieces.join('');
}

function camelCase(text: string): string {
  const firstWordAt = text.search(/[^-_\p{White_Space}]/u);
  return text.replace(WORD_START, (_, connector: string, first: string, at: number) =>
    at < firstWordAt ? connector + upperOf(first) : upperOf(first),
  );
}

const onText = (change: (text: string) => string): Definition => fixed([TEXT], (text) => change(text));

export const CASES: Library = {
  upper: onText(upper),
  lower: onText(lower),
  // A word begins after white space, or after ASCII that is no letter, digit or underscore.
  title: onText((text) => text.replace(/(?<=^|\p{White_Space}|[^\w\P{ASCII}])\p{L}/gu, upperOf)),
  untitle: onText((text) => text.replace(/(?<=^|\p{White_Space})\p{L}/gu, lowerOf)),
  swapcase: onText((text) =>
    text.replace(/([\p{Lu}\p{Lt}])|\p{Ll}/gu, (letter, capital) => (capital ? lowerOf(letter) : upperOf(letter))),
  ),
  snakecase: onText((text) => joinWords(text, '_')),
  kebabcase: onText((text) => joinWords(text, '-')),
  camelcase: onText(camelCase),
};
