import { createRequire } from 'node:module';
import type * as Crypto from 'node:crypto';
import type * as Zlib from 'node:zlib';
import type * as DecimalJs from 'decimal.js';
import type * as Re2Js from 're2js';
import type * as Semver from 'semver';

const require = createRequire(import.meta.url);

/** Few expressions need any of these, and evaluation cannot await an import, so each is required at its first use. */
function lazy<Library>(name: string): () => Library {
  let library: Library | undefined;
  return () => (library ??= require(name) as Library);
}

export const crypto = lazy<typeof Crypto>('node:crypto');
export const zlib = lazy<typeof Zlib>('node:zlib');
export const decimalJs = lazy<typeof DecimalJs>('decimal.js');
export const re2js = lazy<typeof Re2Js>('re2js');
export const semver = lazy<typeof Semver>('semver');
