import { checkSchedule, checkTimezone } from '../../time/schedule.js';
import type { Place } from '../document/place.js';
import type { ScalePlan, VertexPlan } from '../plan.js';
import * as schema from '../schema/capacity.js';
import { withDefaults, type ValueOf } from '../schema/fields.js';

type GivenScale = ValueOf<typeof schema.scale>;

const MAX_LOOKBACK_SECONDS = 600;

export function scaleOf(given: GivenScale | undefined, initial: number, place: Place): ScalePlan {
  const scale = withDefaults(schema.scale, given);
  const { min, max, disabled, cron } = scale;
  checkBounds(scale, place);
  if (cron && disabled)
    place.at('cron').fail('A schedule has no effect while scaling is "disabled". Remove one of the two.');
  return {
    automatic: !disabled,
    min,
    max,
    initial: Math.min(Math.max(initial, min), max),
    lookbackMs: Math.min(scale.lookbackSeconds, MAX_LOOKBACK_SECONDS) * 1000,
    zeroReplicaSleepMs: scale.zeroReplicaSleepSeconds * 1000,
    targetProcessingMs: scale.targetProcessingSeconds * 1000,
    targetBufferAvailabilityPercent: scale.targetBufferAvailability,
    upCooldownMs: scale.scaleUpCooldownSeconds * 1000,
    downCooldownMs: scale.scaleDownCooldownSeconds * 1000,
    stepUp: scale.replicasPerScaleUp ?? scale.replicasPerScale,
    stepDown: scale.replicasPerScaleDown ?? scale.replicasPerScale,
    cron: cron && cronOf(cron, place.at('cron')),
  };
}

function checkBounds({ min, max }: { min: number; max: number }, place: Place): void {
  if (min > max) place.fail(`"min" (${min}) is above "max" (${max}). Lower "min", or raise "max".`);
}

function cronOf(given: ValueOf<typeof schema.scaleCron>, place: Place): ScalePlan['cron'] {
  const { timezone, schedules } = withDefaults(schema.scaleCron, given);
  place.at('timezone').passes(() => checkTimezone(timezone));
  for (const [index, period] of schedules.entries()) {
    const entry = place.at('schedules', index);
    checkBounds(period, entry);
    const isValid = (['start', 'end'] as const).map((name) => {
      if (!period[name].trim().startsWith('@')) return entry.at(name).passes(() => checkSchedule(period[name]));
      entry.at(name).fail('A period needs fixed times. Write cron with five or six fields.');
      return false;
    });
    if (isValid.includes(false)) continue;
    const [start, end] = [period.start, period.end].map((text) => ['0', ...text.trim().split(/\s+/)].slice(-6));
    if (String(start) === String(end)) entry.fail('The period starts when it ends. Change "start" or "end".');
    else if (String(start?.slice(3)) !== String(end?.slice(3))) {
      entry.fail('"start" and "end" name different days. Make their last three fields the same.');
    }
  }
  return { timezone, schedules };
}

export function maxUnavailableOf(
  given: ValueOf<typeof schema.updateStrategy> | undefined,
): VertexPlan['maxUnavailable'] {
  const { maxUnavailable } = withDefaults(schema.rollingUpdate, given?.rollingUpdate);
  return typeof maxUnavailable === 'number' ? { count: maxUnavailable } : { percent: parseInt(maxUnavailable, 10) };
}
