import { sleep, systemClock } from '../src/clock.js';
import { PHASE } from '../src/cluster/direction.js';
import type { Status } from '../src/cluster/status.js';
import { messageOf, UsageError } from '../src/errors.js';
import type { ReplayPoint } from '../src/sources/replay.js';
import { parseTime } from '../src/time/parse.js';
import { printable } from '../src/topology/document/problems.js';
import { askAdmin } from './admin/client.js';
import { confirmed } from './confirm.js';

const POLL_MS = 250;

export interface ReplayFlags {
  readonly admin: string;
  readonly from: string;
  readonly source?: string;
  readonly yes?: boolean;
}

/** Waits no longer than the topology's grace period, and any rollout that is under way. */
export async function pause(admin: string): Promise<void> {
  let { phase } = await askAdmin<{ phase: string }>(admin, 'pause', {});
  for (let said = ''; ; { phase } = await askAdmin<{ phase: string }>(admin, 'pause')) {
    const waiting = (await askAdmin<Status>(admin, 'status')).vertices
      .filter(({ role, pending }) => role !== 'source' && (pending ?? 0) > 0)
      .map(({ name, pending }) => `${pending} for "${name}"`)
      .join(', ');
    if (phase === PHASE.paused) {
      return console.log(waiting ? `Paused. Messages stay in the buffers: ${waiting}.` : 'Paused, with all drained.');
    }
    if (phase !== PHASE.pausing) throw new Error('The pipeline was resumed before it had paused.');
    if (waiting !== said && waiting !== '') console.error(`Draining. Messages wait: ${waiting}.`);
    said = waiting;
    await sleep(systemClock, POLL_MS);
  }
}

export async function resume(admin: string): Promise<void> {
  await askAdmin(admin, 'resume', {});
  console.log('Resumed.');
}

export async function replay({ admin, from, source, yes }: ReplayFlags): Promise<void> {
  const order = { source, from: pointOf(from) };
  const { consequences } = await askAdmin<{ consequences: string[] }>(admin, 'replay', { ...order, dryRun: true });
  console.log(consequences.map(printable).join('\n'));
  if (yes !== true && !(await confirmed('Replay?'))) throw new Error('Nothing is replayed.');
  await askAdmin(admin, 'replay', order);
  console.log('The replay begins with "millrace resume".');
}

function pointOf(text: string): ReplayPoint {
  try {
    return /^-?\d+$/.test(text) ? { offset: Number(text) } : { timeMs: parseTime(text) };
  } catch (error) {
    throw new UsageError(`--from takes an offset or a time such as 2024-03-09T14:00:00Z: ${messageOf(error)}`);
  }
}
