/** Latency, throughput and memory of a pipeline that serves requests with one map. Each once. */
import { freePort, until } from '../test/support/basics.js';
import { Caller } from './caller.js';
import { figure, handler, median, report, startTopology, verdict, type BenchOptions, type Program } from './measure.js';

const CALLERS = 200;
const WARM_UP_REQUESTS = 10_000;
const LONE_REQUESTS = 1000;
const LOADED_REQUESTS = 500_000;
const STRETCHES = 10;

class Crowd {
  private readonly callers: Caller[];
  private sent = 0;

  constructor(port: number) {
    this.callers = Array.from({ length: CALLERS }, () => new Caller(port));
  }

  async ask(count: number): Promise<void> {
    const end = this.sent + count;
    const work = async (caller: Caller): Promise<void> => {
      while (this.sent < end) await caller.ask(this.sent++);
    };
    await Promise.all(this.callers.map(work));
  }

  async medianMsOfOne(): Promise<number> {
    const latenciesMs: number[] = [];
    while (latenciesMs.length < LONE_REQUESTS) {
      const startMs = performance.now();
      await this.callers[0]!.ask(this.sent++);
      latenciesMs.push(performance.now() - startMs);
    }
    return median(latenciesMs);
  }

  close(): void {
    for (const caller of this.callers) caller.close();
  }
}

async function withWarmNode(
  { folder }: BenchOptions,
  flags: readonly string[],
  measure: (crowd: Crowd, node: Program) => Promise<void>,
): Promise<void> {
  const [http, https] = (await Promise.all([freePort(), freePort()])) as [number, number];
  const vertices = [
    { name: 'in', source: { serving: {} } },
    { name: 'shout', udf: handler('shout') },
    { name: 'out', sink: { serve: {} } },
  ];
  const edges = [
    { from: 'in', to: 'shout' },
    { from: 'shout', to: 'out' },
  ];
  const spec = { serving: { ports: { http, https } }, pipeline: { vertices, edges } };
  const metadata = { name: `bench-${process.pid}-serving` };
  const node = startTopology(folder, { kind: 'ServingPipeline', metadata, spec }, flags);
  await until('the node is ready', async () => {
    node.checkAlive();
    return (await fetch(`http://127.0.0.1:${http}/readyz`).catch(() => undefined))?.ok;
  });
  const crowd = new Crowd(http);
  await crowd.ask(WARM_UP_REQUESTS);
  await measure(crowd, node);
  crowd.close();
  await node.stop('SIGTERM');
}

export function benchServing(options: BenchOptions): Promise<void> {
  return withWarmNode(options, [], async (crowd, node) => {
    const [allocatedMb, residentMb]: [number[], number[]] = [[], []];
    const [startMs, startCpuS] = [performance.now(), node.cpuSeconds()];
    for (let stretch = 0; stretch < STRETCHES; stretch++) {
      await crowd.ask(LOADED_REQUESTS / STRETCHES);
      allocatedMb.push(node.memoryMb('RssAnon'));
      residentMb.push(node.memoryMb());
    }
    const rate = (LOADED_REQUESTS * 1000) / (performance.now() - startMs);
    verdict(`${CALLERS} callers, requests/s`, rate, 'at least', 3000);
    report("the node's CPU time for each, µs", figure(((node.cpuSeconds() - startCpuS) * 1e6) / LOADED_REQUESTS));
    report('MB allocated after each tenth', allocatedMb.map(figure).join(' '));
    report('MB resident, with mapped files', residentMb.map(figure).join(' '));
    const growthOf = (mb: number[]): number => median(mb.slice(STRETCHES / 2)) / median(mb.slice(0, STRETCHES / 2));
    // Mapped pages are the kernel's cache of the stored requests, which are kept for a day. It takes them back at need.
    verdict('allocated, second half / first', growthOf(allocatedMb), 'at most', 1.1);
    verdict('one caller, median ms', await crowd.medianMsOfOne(), 'at most', 10);
  });
}

export function benchServingOnKafka(options: BenchOptions, brokers: string): Promise<void> {
  return withWarmNode(options, ['--brokers', brokers], async (crowd) =>
    verdict('one caller on Kafka, median ms', await crowd.medianMsOfOne(), 'at most', 40),
  );
}
