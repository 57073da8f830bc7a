import { DAY_MS, LATEST_TIME_MS, MONTHS, WEEKDAYS } from '../../time/calendar.js';
import { dayOfYear, formatDuration, formatTime } from '../../time/format.js';
import type { ReadTime } from '../../time/layout.js';
import { ExpressionError } from '../error.js';
import { type Definition, fixed, INT, type Library, type Parameter, TEXT } from '../functions.js';
import { spend } from '../limits.js';
import { int64, integerOf, Opaque, SizedInt, type Value } from '../values.js';

export const SECOND_NS = 1_000_000_000n;
/** Leaves room for a zone's offset and the start of the year. */
const LATEST_MS = LATEST_TIME_MS - 400 * DAY_MS;
const ZERO_TIME_MS = -62_135_596_800_000;

export const TIME: Parameter<Time> = {
  expected: 'a time, such as sprig.toDate gives',
  read: (value) => (value instanceof Time ? value : undefined),
};
const NANOSECONDS: Parameter<bigint> = { expected: 'a duration or a count of nanoseconds', read: integerOf };

/** A number that is written as words: a duration, a month or a weekday. */
class NamedInt extends SizedInt {
  constructor(
    override readonly goType: string,
    value: bigint,
    private readonly name: string,
  ) {
    super('int64', value);
  }

  override toString(): string {
    return this.name;
  }

  override methods(): Library {
    const String = fixed([], () => this.name);
    if (this.goType !== 'time.Duration') return { String };
    const fraction = (unitNs: number): Definition => fixed([], () => Number(this.value) / unitNs);
    const whole = (unitNs: bigint): Definition => fixed([], () => int64(this.value / unitNs));
    return {
      String,
      Hours: fraction(3600e9),
      Minutes: fraction(60e9),
      Seconds: fraction(1e9),
      Milliseconds: whole(1_000_000n),
      Microseconds: whole(1000n),
      Nanoseconds: whole(1n),
    };
  }
}

export class Time extends Opaque {
  static readonly ZERO = Time.ofMs(ZERO_TIME_MS);
  readonly goType = 'time.Time';
  readonly kind = 'struct';

  constructor(readonly parts: ReadTime) {
    super();
    if (!(Math.abs(parts.secondMs) <= LATEST_MS)) throw new ExpressionError('a time is out of range');
  }

  static ofMs(epochMs: number): Time {
    const secondMs = Math.floor(epochMs / 1000) * 1000;
    return new Time({ secondMs, ns: Math.floor((epochMs - secondMs) * 1e6), offsetMs: 0, zoneName: undefined });
  }

  get epochMs(): number {
    return this.parts.secondMs + Math.floor(this.parts.ns / 1e6);
  }

  get epochNs(): bigint {
    return BigInt(this.parts.secondMs) * 1_000_000n + BigInt(this.parts.ns);
  }

  plus(durationNs: bigint): Time {
    const totalNs = this.epochNs + durationNs;
    const ns = ((totalNs % SECOND_NS) + SECOND_NS) % SECOND_NS;
    return new Time({ ...this.parts, secondMs: Number((totalNs - ns) / 1_000_000n), ns: Number(ns) });
  }

  inZone(offsetMs: number, zoneName?: string): Time {
    return new Time({ ...this.parts, offsetMs, zoneName });
  }

  format(layout: string): string {
    spend(100 + layout.length * 8);
    return formatTime(this.parts, layout);
  }

  toString(): string {
    return this.format('2006-01-02 15:04:05.999999999 -0700 MST');
  }

  override toScalar(): string {
    return this.format('2006-01-02T15:04:05.999999999Z07:00');
  }

  methods(): Library {
    spend(100);
    const { secondMs, ns, offsetMs } = this.parts;
    const wall = new Date(secondMs + offsetMs);
    const getter = (get: () => Value): Definition => fixed([], get);
    const int = (value: number): Definition => getter(() => BigInt(value));
    const named = (goType: string, value: number, name: string | undefined): Definition =>
      getter(() => new NamedInt(goType, BigInt(value), name!));
    const since = (answer: (elapsedNs: bigint) => Value): Definition =>
      fixed([TIME], (other) => answer(this.epochNs - other.epochNs));
    return {
      Unix: getter(() => int64(secondMs / 1000)),
      UnixMilli: getter(() => int64(this.epochMs)),
      UnixMicro: getter(() => int64(this.epochNs / 1000n)),
      UnixNano: getter(() => int64(this.epochNs)),
      Year: int(wall.getUTCFullYear()),
      Month: named('time.Month', wall.getUTCMonth() + 1, MONTHS[wall.getUTCMonth()]),
      Day: int(wall.getUTCDate()),
      YearDay: int(dayOfYear(wall)),
      Weekday: named('time.Weekday', wall.getUTCDay(), WEEKDAYS[wall.getUTCDay()]),
      Hour: int(wall.getUTCHours()),
      Minute: int(wall.getUTCMinutes()),
      Second: int(wall.getUTCSeconds()),
      Nanosecond: int(ns),
      IsZero: getter(() => secondMs === ZERO_TIME_MS && ns === 0),
      UTC: getter(() => this.inZone(0)),
      Local: getter(() => this.inZone(0)),
      String: getter(() => this.toString()),
      Format: fixed([TEXT], (layout) => this.format(layout)),
      Before: since((elapsedNs) => elapsedNs < 0n),
      After: since((elapsedNs) => elapsedNs > 0n),
      Equal: since((elapsedNs) => elapsedNs === 0n),
      Compare: since((elapsedNs) => BigInt(Math.sign(Number(elapsedNs)))),
      Sub: since(durationOf),
      Add: fixed([NANOSECONDS], (durationNs) => this.plus(durationNs)),
      AddDate: fixed([INT, INT, INT], (years, months, days) => {
        const movedMs = wall.setUTCFullYear(
          wall.getUTCFullYear() + years,
          wall.getUTCMonth() + months,
          wall.getUTCDate() + days,
        );
        return new Time({ ...this.parts, secondMs: movedMs - offsetMs });
      }),
    };
  }
}

/** As in Go, a duration stops at about 292 years. */
function durationOf(ns: bigint): NamedInt {
  const held = BigInt.asIntN(64, ns) === ns ? ns : ns < 0n ? -(2n ** 63n) : 2n ** 63n - 1n;
  return new NamedInt('time.Duration', held, formatDuration(held));
}
