import { ExpressionError } from '../error.js';
import { BIG_INT, type Definition, fixed, INT, type Library, TEXT } from '../functions.js';
import { crypto } from '../libraries.js';
import { spend } from '../limits.js';

const DIGITS = '0123456789';
const LETTERS = 'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ';
const PRINTABLE = String.fromCharCode(...Array.from({ length: 95 }, (_, index) => 32 + index));

const drawnFrom = (alphabet: string): Definition =>
  fixed([INT], (length) => {
    spend(length * 4);
    return Array.from({ length }, () => alphabet[crypto().randomInt(alphabet.length)]).join('');
  });

export const RANDOM: Library = {
  randAlpha: drawnFrom(LETTERS),
  randAlphaNum: drawnFrom(LETTERS + DIGITS),
  randAscii: drawnFrom(PRINTABLE),
  randNumeric: drawnFrom(DIGITS),
  randBytes: fixed([INT], (count) => {
    if (count < 0) throw new ExpressionError(`cannot draw ${count} bytes`);
    spend(count);
    return crypto().randomBytes(count).toString('base64');
  }),
  randInt: fixed([BIG_INT, BIG_INT], (least, beyond) => {
    if (beyond <= least) throw new ExpressionError(`no int is at least ${least} and below ${beyond}`);
    spend(40);
    return least + (BigInt(`0x${crypto().randomBytes(16).toString('hex')}`) % (beyond - least));
  }),
  uuidv4: fixed([], () => crypto().randomUUID()),
  shuffle: fixed([TEXT], (text) => {
    const characters = [...text];
    for (let last = characters.length - 1; last > 0; last--) {
      const other = crypto().randomInt(last + 1);
      [characters[last], characters[other]] = [characters[other]!, characters[last]!];
    }
    return characters.join('');
  }),
};
