import type { Place } from '../document/place.js';
import type { LimitsPlan, RateLimitPlan, RetryPlan } from '../plan.js';
import * as schema from '../schema/capacity.js';
import { backoff, retryStrategy } from '../schema/code.js';
import { withDefaults, type ValueOf } from '../schema/fields.js';

export type GivenLimits = ValueOf<typeof schema.limits>;
type GivenRateLimit = ValueOf<typeof schema.rateLimit>;

export interface Placed<Given> {
  readonly given: Given | undefined;
  readonly place: Place;
}

export function limitsOf(pipeline: Placed<GivenLimits>, own: Placed<GivenLimits>): LimitsPlan {
  const limits = withDefaults(schema.limits, { ...pipeline.given, ...own.given });
  const placeOf = (name: keyof GivenLimits): Place => (own.given?.[name] === undefined ? pipeline : own).place.at(name);
  return {
    readBatchSize: limits.readBatchSize,
    readTimeoutMs: placeOf('readTimeout').durationMs(limits.readTimeout),
    concurrency: limits.concurrency ?? limits.readBatchSize,
    bufferMaxLength: limits.bufferMaxLength,
    bufferUsagePercent: limits.bufferUsageLimit,
    maxMessageBytes: limits.maxMessageBytes,
    rateLimit: limits.rateLimit && rateLimitOf(limits.rateLimit, placeOf('rateLimit')),
  };
}

function rateLimitOf(given: GivenRateLimit, place: Place): RateLimitPlan {
  const { max, min, rampUpDuration, store, modes, resumedRampUp, ttl } = withDefaults(schema.rateLimit, given);
  if (min > max) place.fail(`"min" (${min}) is above "max" (${max}). Lower it.`);
  return {
    maxPerSecond: max,
    minPerSecond: min,
    rampUpMs: place.at('rampUpDuration').durationMs(rampUpDuration),
    shared: store?.redisStore !== undefined,
    mode: modeOf(modes ?? {}, place.at('modes')),
    resumedRampUp,
    ttlMs: place.at('ttl').durationMs(ttl),
  };
}

function modeOf(modes: NonNullable<GivenRateLimit['modes']>, place: Place): RateLimitPlan['mode'] {
  const kind =
    Object.keys(modes).length > 0 ? place.oneOf(modes, ['relaxed', 'scheduled', 'onlyIfUsed', 'goBackN']) : undefined;
  if (kind === 'onlyIfUsed') {
    return { kind, thresholdPercent: withDefaults(schema.onlyIfUsed, modes.onlyIfUsed).thresholdPercentage };
  }
  if (kind !== 'goBackN') return { kind: kind ?? 'relaxed' };
  const { thresholdPercentage, coolDownPeriod, rampDownPercentage } = withDefaults(schema.goBackN, modes.goBackN);
  return {
    kind,
    thresholdPercent: thresholdPercentage,
    coolDownMs: place.at(kind, 'coolDownPeriod').durationMs(coolDownPeriod),
    rampDownPercent: rampDownPercentage,
  };
}

const ENDLESS_STEPS = 65535;
const DEFAULT_CAP_MS = 10_000;

export function retryOf(
  given: ValueOf<typeof retryStrategy> | undefined,
  hasFallback: boolean,
  place: Place,
): RetryPlan {
  const { onFailure } = withDefaults(retryStrategy, given);
  const { steps, interval, factor, cap, jitter } = withDefaults(backoff, given?.backoff);
  const intervalMs = place.at('backoff', 'interval').durationMs(interval);
  const capMs = cap === undefined ? Math.max(intervalMs, DEFAULT_CAP_MS) : place.at('backoff', 'cap').durationMs(cap);
  // Numaflow's first wait is shorter than ours, so a short cap on its own is no mistake.
  if (capMs < intervalMs && given?.backoff?.interval !== undefined) {
    place.at('backoff', 'cap').fail('This is shorter than "interval". Raise it.');
  }
  if (jitter >= 1) place.at('backoff', 'jitter').fail('This is too large. Make it less than 1.');
  if (onFailure === 'fallback' && !hasFallback) {
    place
      .at('onFailure')
      .fail(
        '"fallback" needs a sink that has a "fallback" other than "serve". Add one, or use "fail" and an edge that carries "failed".',
      );
  }
  return {
    steps: onFailure === 'retry' ? (given?.backoff?.steps ?? ENDLESS_STEPS) : steps,
    intervalMs: Math.min(intervalMs, capMs),
    factor,
    capMs,
    jitter,
    onFailure: onFailure === 'retry' ? 'fail' : onFailure,
  };
}
