/** The routes that change what a pipeline runs, and whether it does. */
import type { Context, Hono } from 'hono';
import type { NodeHandle, NodeService } from '../../actors/node-handle.js';
import { every } from '../../src/clock.js';
import { currentPlan, PHASE } from '../../src/cluster/direction.js';
import { beginRun } from '../../src/cluster/run-number.js';
import { UsageError } from '../../src/errors.js';
import type { Json } from '../../src/json.js';
import { isRecord } from '../../src/records.js';
import type { ReplayPoint } from '../../src/sources/replay.js';
import { LATEST_TIME_MS } from '../../src/time/calendar.js';
import { applyVersion, progressOf, type Proposal } from '../../src/versions/apply.js';
import { withPause, type Course, type Outcome } from '../../src/versions/course.js';
import { consequencesOf, replaySource, withReplay } from '../../src/versions/replay.js';
import type { CourseStore } from '../../src/versions/store.js';
import type { Submission } from '../../src/versions/version.js';
import type { Versions } from '../../src/versions/versions.js';

const REPORT_PERIOD_MS = 1000;

/** A rollout is reported as JSON Lines. */
export type RolloutNews =
  | { readonly proposal: Proposal; readonly admins: readonly string[] }
  | { readonly progress: string }
  | { readonly outcome: Outcome };

export function versionRoutes(versions: Versions, routes: Hono): NodeService {
  const { store } = versions;
  return async (node) => {
    const stopping = new AbortController();
    const report = (number: number | null, first: RolloutNews[]): Response =>
      reportOn(number, first, node, store, stopping.signal);
    const setPaused = (paused: boolean) => async (c: Context) => {
      return c.json(phaseOf(await store.update((course) => withPause(course, paused, node.clock.now()))));
    };
    routes.get('/api/v1/pause', (c) => c.json(phaseOf(store.course)));
    routes.post('/api/v1/pause', setPaused(true));
    routes.post('/api/v1/resume', setPaused(false));
    routes.post('/api/v1/apply', async (c) => {
      const body = await bodyOf(c);
      const dryRun = body.dryRun === true;
      const proposal = await applyVersion(versions, node, submissionOf(body), dryRun);
      const admins = node.status().nodes.flatMap(({ admin }) => admin ?? []);
      return report(dryRun ? null : proposal.to, [{ proposal, admins }]);
    });
    routes.get('/api/v1/rollout', (c) => {
      const number = Number(c.req.query('version'));
      const { rollout, outcomes } = store.course;
      const known = rollout?.to === number || outcomes.some(({ version }) => version === number);
      if (known && c.req.query('pipeline') === currentPlan(node.direction).name) return report(number, []);
      return c.json({ error: 'This node knows of no rollout of that pipeline and version.' }, 404);
    });
    routes.post('/api/v1/replay', async (c) => {
      const body = await bodyOf(c);
      const plan = currentPlan(node.direction);
      const from = replayPointOf(body.from);
      const source = replaySource(plan, typeof body.source === 'string' ? body.source : undefined, from);
      withReplay(store.course, source.name, from);
      if (body.dryRun !== true) {
        // Within a run, a source that has ended stays so.
        await beginRun(node.coordinator.registers);
        await store.update((course) => withReplay(course, source.name, from));
      }
      return c.json({ source: source.name, consequences: consequencesOf(plan, source, from) });
    });
    return () => stopping.abort();
  };
}

/** The outcome is sent as soon as it is stored, before a run that has ended can take the node away. */
function reportOn(
  number: number | null,
  first: RolloutNews[],
  node: NodeHandle,
  store: CourseStore,
  signal: AbortSignal,
): Response {
  const stops: (() => void)[] = [];
  const stop = (): void => stops.splice(0).forEach((action) => action());
  const body = new ReadableStream<Uint8Array>(
    {
      start(stream) {
        const send = (news: RolloutNews): void => stream.enqueue(Buffer.from(`${JSON.stringify(news)}\n`));
        const look = (): void => {
          const { rollout, outcomes } = store.course;
          // A reader that has fallen behind misses some progress.
          if (rollout?.to === number)
            return (stream.desiredSize ?? 0) > 0 ? send({ progress: progressOf(rollout, node) }) : undefined;
          const outcome = outcomes.find(({ version }) => version === number);
          if (outcome !== undefined) send({ outcome });
          stop();
          stream.close();
        };
        first.forEach(send);
        if (signal.aborted) return stream.close();
        signal.addEventListener('abort', stop);
        stops.push(store.onChange(look), every(node.clock, REPORT_PERIOD_MS, look), () =>
          signal.removeEventListener('abort', stop),
        );
        look();
      },
      cancel: stop,
    },
    { highWaterMark: 64 },
  );
  return new Response(body, { headers: { 'content-type': 'application/x-ndjson', 'transfer-encoding': 'chunked' } });
}

function phaseOf({ pause }: Course): { phase: string } {
  return { phase: pause === undefined ? 'Running' : pause.stage === 'held' ? PHASE.paused : PHASE.pausing };
}

async function bodyOf(c: Context): Promise<Record<string, unknown>> {
  const body: unknown = await c.req.json().catch(() => undefined);
  if (isRecord(body)) return body;
  throw new UsageError('The body must be a JSON object.');
}

function submissionOf({ document, handlers = {}, folder }: Record<string, unknown>): Submission {
  const isHash = (hash: unknown): boolean => typeof hash === 'string' && /^[0-9a-f]{32}$/.test(hash);
  if (!isRecord(document) || !isRecord(handlers) || !Object.values(handlers).every(isHash)) {
    throw new UsageError(
      'The body needs a "document", and "handlers" with the hash of each file. Use "millrace apply".',
    );
  }
  return {
    document: document as Json,
    handlers: handlers as Submission['handlers'],
    folder: typeof folder === 'string' ? folder : undefined,
  };
}

function replayPointOf(from: unknown): ReplayPoint {
  const { offset, timeMs } = isRecord(from) ? from : {};
  if (typeof offset === 'number' && Number.isSafeInteger(offset) && offset >= 0) return { offset };
  if (typeof timeMs === 'number' && Number.isInteger(timeMs) && Math.abs(timeMs) <= LATEST_TIME_MS) return { timeMs };
  throw new UsageError('"from" must be {"offset": N} or {"timeMs": N}, with a whole number.');
}
