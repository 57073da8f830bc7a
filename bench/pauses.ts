/** How long records wait when a node goes, and when a vertex has no replicas. */
import { appendFileSync, existsSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { until } from '../test/support/basics.js';
import { handler, report, spread, startMillrace, statusOf, verdict, type BenchOptions } from './measure.js';

const PLANES = 24;
const FEED_PERIOD_MS = 100;
const FAULTS = [
  { what: 'a kill', signal: 'SIGKILL', targetS: 10 },
  { what: 'a freeze', signal: 'SIGSTOP', targetS: 10 },
  { what: 'a clean exit', signal: 'SIGTERM', targetS: 2 },
] as const;

/** The two files of a *legs* pipeline. */
class Ends {
  readonly source: object;
  readonly sink: object;
  private readonly input: string;
  private readonly output: string;
  private fed = 0;

  constructor(parent: string) {
    const folder = mkdtempSync(join(parent, 'ends-'));
    [this.input, this.output] = [join(folder, 'in.jsonl'), join(folder, 'out.jsonl')];
    writeFileSync(this.input, '');
    this.source = { file: { path: this.input, follow: true }, keyBy: ['tailnum'] };
    this.sink = { file: { path: this.output } };
  }

  /** One flight of each plane. */
  feed(): void {
    const flightOf = (plane: number): object => ({ id: this.fed++, tailnum: `N${plane}`, distance: 1 });
    appendFileSync(this.input, Array.from({ length: PLANES }, (_, n) => `${JSON.stringify(flightOf(n))}\n`).join(''));
  }

  /** Feeds every plane, and resolves to the seconds until those flights and all before them are out. */
  async secondsThrough(): Promise<number> {
    const startMs = performance.now();
    this.feed();
    const { fed } = this;
    await until('the flights are out', () => this.checkedOutput().filter(({ id }) => id < fed).length === fed);
    return (performance.now() - startMs) / 1000;
  }

  private checkedOutput(): { id: number }[] {
    const lines = existsSync(this.output) ? readFileSync(this.output, 'utf8').split('\n').slice(0, -1) : [];
    const legs = new Array<number>(PLANES).fill(0);
    return lines.map((line) => {
      const { id, leg } = JSON.parse(line) as { id: number; leg: number };
      if (leg === ++legs[id % PLANES]! && leg === Math.floor(id / PLANES) + 1) return { id };
      throw new Error(`The output is wrong: ${line}`);
    });
  }
}

function showWorst(what: string, seconds: readonly number[], targetS: number): void {
  report(`${what}, s`, spread(seconds));
  verdict(`${what}, longest`, Math.max(...seconds), 'at most', targetS);
}

/** Three nodes with default settings, of which the source's owner is struck while records flow, and then replaced. */
export async function benchRecovery({ folder, runs }: BenchOptions, brokers: string): Promise<void> {
  const ends = new Ends(folder);
  const vertices = [
    { name: 'in', source: ends.source },
    { name: 'legs', partitions: 6, udf: handler('legs') },
    { name: 'out', sink: ends.sink },
  ];
  const nodes = new Map<string, ReturnType<typeof startMillrace>>();
  let started = 0;
  async function fillCluster(): Promise<string> {
    while (nodes.size < 3) {
      const id = `n${started++}`;
      const flags = ['--brokers', brokers, '--node-id', id];
      nodes.set(id, startMillrace(folder, `bench-${process.pid}-r`, { ordered: { enabled: true }, vertices }, flags));
    }
    return until('three nodes share the work', async () => {
      const status = await statusOf([...nodes.values()][0]!);
      const ownersOf = (index: number): (string | null)[] =>
        status!.vertices[index]!.partitions.map(({ node }) => node);
      return status?.phase === 'Running' && [...nodes.keys()].every((id) => ownersOf(1).includes(id)) && ownersOf(0)[0];
    });
  }

  for (const { what, signal, targetS } of FAULTS) {
    const seconds: number[] = [];
    while (seconds.length < runs) {
      const victimId = await fillCluster();
      const feeding = setInterval(() => ends.feed(), FEED_PERIOD_MS);
      await ends.secondsThrough();
      const victim = nodes.get(victimId)!;
      const startMs = performance.now();
      victim.child.kill(signal);
      // What it finishes while it stops would hide the pause that follows.
      if (signal === 'SIGTERM') await victim.finish();
      await ends.secondsThrough();
      seconds.push((performance.now() - startMs) / 1000);
      clearInterval(feeding);
      await victim.stop();
      nodes.delete(victimId);
    }
    showWorst(`work resumes after ${what}`, seconds, targetS);
  }
  await Promise.all([...nodes.values()].map((node) => node.stop('SIGTERM')));
}

export async function benchWaking({ folder, runs }: BenchOptions, where: string, flags: string[]): Promise<void> {
  const ends = new Ends(folder);
  const scale = { lookbackSeconds: 1, scaleDownCooldownSeconds: 0 };
  const vertices = [
    { name: 'in', source: ends.source, scale: { min: 1 } },
    { name: 'legs', udf: handler('legs'), scale },
    { name: 'out', sink: ends.sink, scale: { min: 1 } },
  ];
  const node = startMillrace(
    folder,
    `bench-${process.pid}-w`,
    { ordered: { enabled: true, scope: 'key' }, vertices },
    flags,
  );
  const seconds: number[] = [];
  while (seconds.length < runs) {
    await until('the map is at zero', async () => {
      const scaledDown = node.log.match(/from 1 to 0/g) !== null;
      return scaledDown && (await statusOf(node))?.vertices[1]!.replicas === 0;
    });
    seconds.push(await ends.secondsThrough());
    node.log = node.log.replaceAll('from 1 to 0', '');
  }
  showWorst(`a vertex at zero answers, ${where}`, seconds, 1);
  await node.stop('SIGTERM');
}
