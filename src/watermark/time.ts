import { NO_TIME } from '../message/envelope.js';
import type { Progress } from '../step/operator.js';

/** Stored formats and the API write "no time yet" as null. */
export function timeOrNull(time: number): number | null {
  return time === NO_TIME ? null : time;
}

/** The progress of a join: an input that has ended leaves the minimum, unless all have. */
export function joinProgress(inputs: readonly Progress[]): Progress {
  const live = inputs.filter((input) => !input.ended);
  let watermark = inputs.length === 0 ? NO_TIME : Infinity;
  for (const input of live.length > 0 ? live : inputs) watermark = Math.min(watermark, input.watermark);
  let newestEventTime = NO_TIME;
  for (const input of inputs) newestEventTime = Math.max(newestEventTime, input.newestEventTime);
  return { watermark, ended: live.length === 0, newestEventTime };
}
