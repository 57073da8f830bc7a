import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { sleep, systemClock } from '../src/clock.js';
import { compileHandlers } from '../src/handlers/compile.js';
import { printable } from '../src/topology/document/problems.js';
import { loadPlan, type LoadedTopology } from '../src/topology/load.js';
import type { Outcome } from '../src/versions/course.js';
import { handlersOf, indented, type Submission } from '../src/versions/version.js';
import { callAdmin } from './admin/client.js';
import type { RolloutNews } from './admin/version-routes.js';

/** A node reports every second, so one that is silent for this long is gone. */
const SILENCE_MS = 10_000;
const FIRST_ANSWER_MS = 120_000;
const MAX_RECONNECTS = 30;
const RECONNECT_MS = 1000;

export async function applyTopology(
  path: string,
  { admin, dryRun }: { admin: string; dryRun?: boolean },
): Promise<void> {
  const topology = await loadPlan(path);
  const body = { ...(await submissionOf(topology)), dryRun };
  if (/(?<!\$)\$\{/.test(JSON.stringify(topology.document))) {
    console.error("The topology's variables take their values from each node's environment, not from this one.");
  }
  let rollout: { from: number; to: number; admins: readonly string[] } | undefined;
  let outcome: Outcome | undefined;
  let said = '';
  let reconnects = 0;
  const hear = (news: RolloutNews): void => {
    reconnects = 0;
    if ('outcome' in news) return void (outcome = news.outcome);
    if ('progress' in news) {
      if (news.progress !== said) console.error(printable(news.progress));
      return void (said = news.progress);
    }
    const { from, to, changes, steps } = news.proposal;
    if (to === null) return console.log(`Nothing changes: this is version ${from}, which runs.`);
    console.log(`Version ${from} → ${to}:${indented(changes.map(printable))}\n${steps.map(printable).join('\n')}`);
    if (dryRun === true) console.log('Every node has the code. This was a dry run, so nothing has changed.');
    else rollout = { from, to, admins: [...new Set([admin, ...news.admins])] };
  };
  await listen(admin, 'apply', body, hear).catch((error: unknown) => {
    if (rollout === undefined) throw error;
  });
  if (rollout === undefined) return;
  const { from, to, admins } = rollout;
  const query = new URLSearchParams({ pipeline: topology.plan.name, version: String(to) });
  while (outcome === undefined) {
    if (++reconnects > MAX_RECONNECTS) {
      throw new Error(`No node reports on version ${to} any more. Its rollout goes on while any node runs.`);
    }
    await sleep(systemClock, RECONNECT_MS);
    await listen(admins[reconnects % admins.length]!, `rollout?${query.toString()}`, undefined, hear).catch(() => {});
  }
  if (outcome.kind === 'applied') return console.log(`Version ${to} runs.`);
  const result = outcome.kind === 'rolledBack' ? `was rolled back to version ${from}` : 'stays. Apply a mended one';
  throw new Error(`Version ${to} failed and ${result}. ${outcome.reason}`);
}

async function submissionOf({ plan, document }: LoadedTopology): Promise<Submission> {
  const scratch = await mkdtemp(join(tmpdir(), 'millrace-'));
  try {
    return {
      document,
      handlers: handlersOf(plan, (await compileHandlers(plan, scratch)).hashes),
      folder: plan.baseDir,
    };
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

async function listen(admin: string, route: string, body: unknown, hear: (news: RolloutNews) => void): Promise<void> {
  const silence = new AbortController();
  const allow = (limitMs: number): (() => void) => systemClock.after(limitMs, () => silence.abort());
  let cancel = allow(body === undefined ? SILENCE_MS : FIRST_ANSWER_MS);
  try {
    const response = await callAdmin(admin, route, body, silence.signal);
    let rest = '';
    for await (const text of response.body!.pipeThrough(new TextDecoderStream())) {
      cancel();
      cancel = allow(SILENCE_MS);
      const lines = (rest + text).split('\n');
      rest = lines.pop()!;
      for (const line of lines) hear(JSON.parse(line) as RolloutNews);
    }
  } finally {
    cancel();
  }
}
