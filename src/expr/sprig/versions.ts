import { quoted } from '../../time/error.js';
import { ExpressionError } from '../error.js';
import { type Definition, fixed, type Library, type Parameter, TEXT } from '../functions.js';
import { semver } from '../libraries.js';
import { spend } from '../limits.js';
import { Opaque, SizedInt, type Value } from '../values.js';

const MAX_VERSION_LENGTH = 200;
const MAX_CONSTRAINT_LENGTH = 1000;
const STEPS_PER_COMPARISON = 200;
const LABELS = String.raw`[a-zA-Z\d-]+(?:\.[a-zA-Z\d-]+)*`;
const SUFFIXES = String.raw`(?:-(${LABELS}))?(?:\+(${LABELS}))?`;
const VERSION = new RegExp(String.raw`^v?(\d{1,15}(?:\.\d{1,15}){0,2})${SUFFIXES}$`);
const TERM = new RegExp(String.raw`^(!=|[<>]=?|=[<>]?|~>?|\^|)v?((?:\d+|[xX*])(?:\.(?:\d+|[xX*])){0,2})${SUFFIXES}$`);
const SYNONYMS: Readonly<Record<string, string>> = { '': '=', '=>': '>=', '=<': '<=', '~>': '~' };

const VERSION_VALUE: Parameter<Version> = {
  expected: 'a version from sprig.semver',
  read: (value) => (value instanceof Version ? value : undefined),
};

class Version extends Opaque {
  readonly goType = '*semver.Version';
  readonly kind = 'ptr';
  readonly numbers: readonly [number, number, number];
  readonly prerelease: string;
  readonly metadata: string;

  constructor(readonly original: string) {
    super();
    const [, numbers, prerelease = '', metadata = ''] =
      (original.length <= MAX_VERSION_LENGTH ? VERSION.exec(original) : null) ?? [];
    if (numbers === undefined || /(?:^|\.)0\d+(?:\.|$)/.test(prerelease)) {
      throw new ExpressionError(`${quoted(original)} is not a semantic version`);
    }
    const [major = 0, minor = 0, patch = 0] = numbers.split('.').map(Number);
    this.numbers = [major, minor, patch];
    this.prerelease = prerelease;
    this.metadata = metadata;
  }

  get release(): string {
    return this.numbers.join('.');
  }

  toString(): string {
    return this.release + (this.prerelease && `-${this.prerelease}`) + (this.metadata && `+${this.metadata}`);
  }

  compare(other: Version): number {
    spend(STEPS_PER_COMPARISON);
    return semver().compare(this.toString(), other.toString());
  }

  methods(): Library {
    const [major, minor, patch] = this.numbers;
    const number = (value: number): Definition => fixed([], () => new SizedInt('uint64', BigInt(value)));
    const ordering = (answer: (order: number) => Value): Definition =>
      fixed([VERSION_VALUE], (other) => answer(this.compare(other)));
    const next = (...numbers: number[]): Definition =>
      fixed([], () => new Version((this.original.startsWith('v') ? 'v' : '') + numbers.join('.')));
    return {
      Major: number(major),
      Minor: number(minor),
      Patch: number(patch),
      Prerelease: fixed([], () => this.prerelease),
      Metadata: fixed([], () => this.metadata),
      Original: fixed([], () => this.original),
      String: fixed([], () => this.toString()),
      Compare: ordering(BigInt),
      Equal: ordering((order) => order === 0),
      LessThan: ordering((order) => order < 0),
      LessThanEqual: ordering((order) => order <= 0),
      GreaterThan: ordering((order) => order > 0),
      GreaterThanEqual: ordering((order) => order >= 0),
      IncMajor: next(major + 1, 0, 0),
      IncMinor: next(major, minor + 1, 0),
      IncPatch: next(major, minor, this.prerelease === '' ? patch + 1 : patch),
    };
  }
}

/**
 * One comparison, such as `>=1.2` or `~1.x`. npm's ranges mean the same for releases. They differ for a prerelease,
 * which here passes only terms that name some prerelease themselves.
 */
function meets(version: Version, term: string): boolean {
  const [, written, numbers, prerelease] = TERM.exec(term) ?? [];
  if (written === undefined || numbers === undefined) {
    throw new ExpressionError(`${quoted(term)} is not a version constraint`);
  }
  const operator = SYNONYMS[written] ?? written;
  const given = numbers.replace(/\.?[xX*].*/, '');
  const bound = new Version((given || '0') + (prerelease === undefined ? '' : `-${prerelease}`));
  const places = given === '' ? 0 : given.split('.').length;
  const order = version.compare(bound);
  const inRange = (sign: string): boolean =>
    semver().satisfies(version.release, sign + (bound.numbers.slice(0, places).join('.') || '*'));
  if (operator === '!=' && places === 3) return order !== 0;
  if (version.prerelease !== '' && prerelease === undefined) return false;
  if (operator === '>=') return order >= 0;
  if (operator === '<') return order < 0;
  if (operator === '>') return places % 3 === 0 ? order > 0 : inRange('>');
  if (operator === '<=') return places === 3 ? order <= 0 : inRange('<=');
  if (operator === '!=') return !inRange('=');
  if (operator === '=' && places === 3) return order === 0;
  return order >= 0 && ((operator === '~' && places === 3 && bound.release === '0.0.0') || inRange(operator));
}

function satisfies(constraint: string, text: string): boolean {
  if (constraint.length > MAX_CONSTRAINT_LENGTH) {
    throw new ExpressionError(`a version constraint may have ${MAX_CONSTRAINT_LENGTH} characters`);
  }
  const version = new Version(text);
  const alternatives = constraint
    .replace(/\s+/g, ' ')
    .replace(/(?<![^ ,|])([^ ,|]+) - /g, '>=$1 <=')
    .replace(/([=<>~^]) /g, '$1')
    .split('||')
    .map((alternative) => alternative.trim().split(/ ?, ?| /));
  // Every term is tried, so that a fault in the constraint shows whatever the version is.
  return alternatives.map((terms) => terms.map((term) => meets(version, term))).some((met) => !met.includes(false));
}

export const VERSIONS: Library = {
  semver: fixed([TEXT], (text) => new Version(text)),
  semverCompare: fixed([TEXT, TEXT], satisfies),
};
