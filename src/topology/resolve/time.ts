/** Windows and watermarks. */
import { namesOf, type Place } from '../document/place.js';
import type { WatermarkPlan, WindowPlan } from '../plan.js';
import { withDefaults, type ValueOf } from '../schema/fields.js';
import { windowKinds, type groupBy } from '../schema/graph.js';
import { idleSource, watermark } from '../schema/kinds.js';

const MAX_WINDOWS_PER_MESSAGE = 10_000;

/** Event times are whole milliseconds, so the bounds of a window must be too. */
function spanMs(text: string, place: Place): number {
  const ms = place.durationMs(text, 1);
  if (ms % 1 > 0) place.fail(`"${text}" is not a whole number of milliseconds. Round it.`);
  return ms;
}

export function checkLayout(layout: string, place: Place): void {
  place.checkLater(async () => {
    const { compileLayout } = await import('../../time/layout.js');
    place.passes(() => compileLayout(layout));
  });
}

export function windowOf(given: ValueOf<typeof groupBy>['window'], place: Place): WindowPlan {
  place.oneOf(given, namesOf(windowKinds));
  const { fixed, sliding, session, accumulator } = given;
  if (session) return { kind: 'session', timeoutMs: spanMs(session.timeout, place.at('session', 'timeout')) };
  if (accumulator)
    return { kind: 'accumulator', timeoutMs: spanMs(accumulator.timeout, place.at('accumulator', 'timeout')) };
  if (!sliding) {
    return {
      kind: 'fixed',
      lengthMs: fixed ? spanMs(fixed.length, place.at('fixed', 'length')) : NaN,
      streaming: fixed?.streaming ?? false,
    };
  }
  const lengthMs = spanMs(sliding.length, place.at('sliding', 'length'));
  const slideMs = spanMs(sliding.slide, place.at('sliding', 'slide'));
  const count = Math.ceil(lengthMs / slideMs);
  if (count > MAX_WINDOWS_PER_MESSAGE) {
    place
      .at('sliding')
      .fail(
        `A message would lie in ${count} windows; the limit is ${MAX_WINDOWS_PER_MESSAGE}. Lengthen "slide", or shorten "length".`,
      );
  }
  if (slideMs > lengthMs)
    place.at('sliding').note('"slide" is longer than "length", so messages between two windows lie in none.');
  return { kind: 'sliding', lengthMs, slideMs, streaming: sliding.streaming ?? false };
}

export function watermarkOf(given: ValueOf<typeof watermark> | undefined, place: Place): WatermarkPlan {
  const { disabled, maxDelay, maxFuture, idleSource: idle } = withDefaults(watermark, given);
  return {
    disabled,
    maxDelayMs: Math.ceil(place.at('maxDelay').durationMs(maxDelay)),
    maxFutureMs: maxFuture === undefined ? undefined : place.at('maxFuture').durationMs(maxFuture),
    idleSource: idle && idlenessOf(idle, place.at('idleSource')),
  };
}

function idlenessOf(given: ValueOf<typeof idleSource>, place: Place): WatermarkPlan['idleSource'] {
  const { threshold, incrementBy, stepInterval, initSourceDelay } = withDefaults(idleSource, given);
  const thresholdMs = place.at('threshold').durationMs(threshold, 1);
  const incrementMs = spanMs(incrementBy, place.at('incrementBy'));
  const initialDelayMs =
    initSourceDelay === undefined ? thresholdMs : place.at('initSourceDelay').durationMs(initSourceDelay);
  if (incrementMs > thresholdMs) place.at('incrementBy').fail('This is longer than "threshold". Shorten it.');
  if (initialDelayMs < thresholdMs) place.at('initSourceDelay').fail('This is shorter than "threshold". Lengthen it.');
  return {
    thresholdMs,
    incrementMs,
    stepIntervalMs: place.at('stepInterval').durationMs(stepInterval),
    initialDelayMs,
  };
}
