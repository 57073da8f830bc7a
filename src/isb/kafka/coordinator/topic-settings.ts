import { DAY_MS } from '../../../time/calendar.js';
import type { Settings } from './admin.js';

export type TopicKind = 'buffer' | 'state' | 'control' | 'live';

interface TopicNeeds {
  readonly kind: TopicKind;
  readonly replicas: number;
  readonly maxRecordBytes: number;
}

const MIB = 1024 * 1024;
const MINUTE_MS = 60_000;
/** Room for a record's key and the header of its batch. */
const BATCH_OVERHEAD_BYTES = 64 * 1024;

/** Anything else could lose data. */
const EXACT: Record<TopicKind, Settings> = {
  buffer: { 'cleanup.policy': 'delete', 'retention.ms': '-1', 'retention.bytes': '-1' },
  state: { 'cleanup.policy': 'compact' },
  control: { 'cleanup.policy': 'compact' },
  live: { 'cleanup.policy': 'delete' },
};

/** Where a topic starts; its owner may tune these. Kafka trims and compacts only closed segments, so they are small. */
const SUGGESTED: Record<TopicKind, Readonly<Record<string, number>>> = {
  buffer: { 'segment.bytes': 32 * MIB, 'segment.ms': 60 * MINUTE_MS },
  state: { 'segment.bytes': 16 * MIB, 'segment.ms': 10 * MINUTE_MS, 'delete.retention.ms': DAY_MS },
  control: { 'segment.bytes': 16 * MIB, 'segment.ms': 10 * MINUTE_MS },
  live: { 'segment.bytes': 16 * MIB, 'segment.ms': MINUTE_MS, 'retention.ms': MINUTE_MS },
};

function floors({ kind, replicas, maxRecordBytes }: TopicNeeds): Record<string, number> {
  const batchBytes = Math.max(MIB, maxRecordBytes) + BATCH_OVERHEAD_BYTES;
  return {
    'max.message.bytes': batchBytes,
    'segment.bytes': batchBytes,
    'min.insync.replicas': replicas >= 3 ? 2 : 1,
    // A node that was cut off must still find the deletions that it missed.
    ...(kind === 'control' && { 'delete.retention.ms': DAY_MS }),
  };
}

/** The settings that must change, given those in force. */
export function mendedSettings(needs: TopicNeeds, actual: Settings): Settings {
  const exact = { ...EXACT[needs.kind], 'unclean.leader.election.enable': 'false' };
  // Some hosted services hide settings that they do not let anyone change.
  const wrong = Object.entries(exact).filter(([name, value]) => name in actual && actual[name] !== value);
  const low = Object.entries(floors(needs)).filter(([name, floor]) => Number(actual[name]) < floor);
  return Object.fromEntries([...wrong, ...low].map(([name, value]) => [name, String(value)]));
}

export function initialSettings(needs: TopicNeeds): Settings {
  const numbers = { ...SUGGESTED[needs.kind] };
  for (const [name, floor] of Object.entries(floors(needs))) numbers[name] = Math.max(floor, numbers[name] ?? 0);
  return {
    ...Object.fromEntries(Object.entries(numbers).map(([name, value]) => [name, String(value)])),
    ...EXACT[needs.kind],
    'unclean.leader.election.enable': 'false',
    'compression.type': 'producer',
  };
}
