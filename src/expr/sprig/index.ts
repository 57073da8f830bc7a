import type { Library } from '../functions.js';
import { CASES } from './cases.js';
import { DATES } from './dates.js';
import { DICTS } from './dicts.js';
import { ENCODINGS } from './encodings.js';
import { GENERAL } from './general.js';
import { LISTS } from './lists.js';
import { NUMBERS } from './numbers.js';
import { PATHS } from './paths.js';
import { RANDOM } from './random.js';
import { REGEXES } from './regexes.js';
import { STRINGS } from './strings.js';
import { URLS } from './urls.js';
import { VERSIONS } from './versions.js';

export const SPRIG: Library = {
  ...CASES,
  ...DATES,
  ...DICTS,
  ...ENCODINGS,
  ...GENERAL,
  ...LISTS,
  ...NUMBERS,
  ...PATHS,
  ...RANDOM,
  ...REGEXES,
  ...STRINGS,
  ...URLS,
  ...VERSIONS,
};

const KEY_FUNCTIONS = [
  'bcrypt',
  'buildCustomCert',
  'decryptAES',
  'derivePassword',
  'encryptAES',
  'genCA',
  'genCAWithKey',
  'genPrivateKey',
  'genSelfSignedCert',
  'genSelfSignedCertWithKey',
  'genSignedCert',
  'genSignedCertWithKey',
  'htpasswd',
];

/** The rest of sprig, and why each is left out. */
export const REFUSALS: Readonly<Record<string, string>> = {
  env: 'expressions cannot read the environment',
  expandenv: 'expressions cannot read the environment',
  getHostByName: 'expressions cannot reach the network',
  ...Object.fromEntries(
    KEY_FUNCTIONS.map((name) => [name, 'expressions do not handle keys, passwords or certificates']),
  ),
};
