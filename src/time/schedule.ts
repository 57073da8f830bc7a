/** Cron schedules with five or six fields, names such as `@hourly`, and `@every <duration>`. */
import { createRequire } from 'node:module';
import type * as CronParser from 'cron-parser';
import { messageOf, UsageError } from '../errors.js';
import { parseDurationMs } from './duration.js';

// The parser brings luxon with it, which a topology without cron should not pay for; `require` keeps this synchronous.
const cronParser = (): typeof CronParser => createRequire(import.meta.url)('cron-parser') as typeof CronParser;

/**
 * The first time after `afterMs` at which the schedule fires. Pass the last scheduled time where there is one: only
 * then does a time that daylight saving skips or repeats fire exactly once.
 */
export function nextFire(schedule: string, timezone: string, afterMs: number): number {
  const text = schedule.trim();
  if (text.startsWith('@every')) return afterMs + intervalMs(text.slice('@every'.length).trim());
  // The parser would fill in missing fields, and so take "5" for every minute of a Friday.
  if (!text.startsWith('@') && ![5, 6].includes(text.split(/\s+/).length)) {
    throw new Error('it needs five fields, or six with seconds first');
  }
  const options = { currentDate: new Date(afterMs), tz: timezone, hashSeed: text };
  return cronParser()
    .CronExpressionParser.parse(text.replace(/^@midnight$/, '@daily'), options)
    .next()
    .getTime();
}

function intervalMs(duration: string): number {
  const ms = parseDurationMs(duration);
  if (ms < 1) throw new Error('its interval is shorter than 1ms');
  return ms;
}

export function checkSchedule(schedule: string): void {
  try {
    nextFire(schedule, 'UTC', 0);
  } catch (error) {
    const cause = messageOf(error).replace(/\.$/, '');
    throw new UsageError(`"${schedule}" is no schedule: ${cause}. Write it like "*/5 * * * *".`);
  }
}

export function checkTimezone(timezone: string): void {
  if (timezone === 'UTC') return;
  try {
    new Intl.DateTimeFormat('en', { timeZone: timezone });
  } catch {
    throw new UsageError(`"${timezone}" is no time zone. Use an IANA name such as "Europe/Paris".`);
  }
}
