/** How much a vertex takes on: limits, scaling and order. */
import { choice, duration, field, flag, group, list, orElse, text, whole } from './fields.js';

const thresholdPercentage = orElse(whole('The share of the budget that counts as use.', 0, 100), 50);

export const onlyIfUsed = group('Ramps up only while the budget is used.', { thresholdPercentage });

export const goBackN = group('Like `onlyIfUsed`, and ramps down again.', {
  thresholdPercentage,
  coolDownPeriod: orElse(duration('The wait before it ramps down.'), '5s'),
  rampDownPercentage: orElse(whole('How far it ramps down.', 0, 100), 50),
});

export const rateLimit = group(
  'Bounds the messages per second. It has no effect on a reduce.',
  {
    max: whole('The full rate.', 1),
    min: orElse(whole('The rate at the start.', 1), 1),
    rampUpDuration: orElse(duration('The time from `min` to `max`.'), '1s'),
    store: group("Whose budget it is; each partition's by default.", {
      redisStore: field<object>('The partitions share one budget. Its fields are not used: no Redis is needed.', {
        type: 'object',
      }),
      inMemoryStore: group('Each partition has its own budget.', {}),
    }),
    modes: group('One way of ramping up; `relaxed` by default.', {
      relaxed: group('Ramps up while there is traffic.', {}),
      scheduled: group('Ramps up by the clock.', {}),
      onlyIfUsed,
      goBackN,
    }),
    resumedRampUp: orElse(flag('A partition that returns within `ttl` keeps its level.'), false),
    ttl: orElse(duration('How long a level is remembered.'), '180s'),
  },
  { title: 'Rate limit', required: ['max'] },
);

export const limits = group(
  "A vertex's limits override the pipeline's, field by field.",
  {
    readBatchSize: orElse(whole('The most messages in one batch.', 1), 500),
    readTimeout: orElse(duration('The longest wait for a batch to fill.'), '1s'),
    concurrency: whole('Messages in flight on one replica; `readBatchSize` by default.', 1),
    bufferMaxLength: orElse(whole("Messages that one partition of the vertex's buffer holds.", 1), 1_000_000),
    bufferUsageLimit: orElse(whole('The percentage at which a buffer counts as full.', 1, 100), 80),
    maxMessageBytes: orElse(whole('A larger message fails.', 1, 2 ** 28), 4 * 2 ** 20),
    rateLimit,
  },
  { title: 'Limits' },
);

export const ordered = group(
  "Processes each key's messages in order. A vertex's setting overrides the pipeline's.",
  {
    enabled: flag('Off by default, and on when only `scope` is given.'),
    scope: choice(
      '`partition` (the default) runs one message at a time per partition; `key` runs up to `limits.concurrency` keys at once.',
      ['partition', 'key'],
    ),
  },
  { title: 'Order' },
);

export const timezone = orElse(text('An IANA time zone.'), 'UTC');

export const scaleCron = group(
  'Other bounds at set times. For sources and a MonoVertex.',
  {
    timezone,
    schedules: list(
      'The first entry that is active replaces `min` and `max`.',
      group(
        'One period.',
        {
          start: text('When it starts, as cron with five or six fields.'),
          end: text('When it ends.'),
          min: whole('The fewest replicas.', 0),
          max: whole('The most replicas.', 0),
        },
        { required: ['start', 'end', 'min', 'max'] },
      ),
      { minItems: 1 },
    ),
  },
  { required: ['schedules'] },
);

export const scale = group(
  'How replicas follow the load. A reduce, and a vertex ordered by partition, has one replica per partition.',
  {
    disabled: orElse(flag('Leaves the count to `millrace scale`.'), false),
    min: orElse(whole('The fewest replicas; 1 by default in a ServingPipeline.', 0), 0),
    max: orElse(whole('The most replicas.', 0), 50),
    lookbackSeconds: orElse(whole('The time over which load is averaged, up to 600.', 1), 120),
    zeroReplicaSleepSeconds: orElse(whole('How long a source stays at zero before it looks for work.', 0), 120),
    targetProcessingSeconds: orElse(whole('The time in which the backlog should be worked off.', 1), 20),
    targetBufferAvailability: orElse(whole('The percentage of the buffer that should stay free.', 0, 100), 50),
    scaleUpCooldownSeconds: orElse(whole('The wait after a change before scaling up.', 0), 90),
    scaleDownCooldownSeconds: orElse(whole('The wait after a change before scaling down.', 0), 90),
    replicasPerScale: orElse(whole('The largest step in either direction.', 1), 2),
    replicasPerScaleUp: whole('The largest step up.', 1),
    replicasPerScaleDown: whole('The largest step down.', 1),
    cron: scaleCron,
  },
  { title: 'Scale' },
);

export const rollingUpdate = group('The pace of an update.', {
  maxUnavailable: orElse(
    field<number | string>('Replicas replaced at a time: a count, or a percentage that is rounded up.', {
      type: ['integer', 'string'],
      minimum: 1,
      pattern: '^([1-9][0-9]?|100)%$',
      patternHint: 'a number, or a percentage from "1%" to "100%"',
    }),
    '25%',
  ),
});

export const updateStrategy = group(
  'How `millrace apply` replaces replicas.',
  { type: choice('The only kind.', ['RollingUpdate']), rollingUpdate },
  { title: 'Update strategy' },
);
