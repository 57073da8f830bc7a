/** Usage: main.ts [--records N] [--runs N] [--engine NAME] [SECTION…]. Every output is checked; a wrong one ends it. */
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { startCluster } from '../integration/support/kafka.js';
import { benchEmbedded, benchFilter, benchGrowth, benchWindows } from './embedded.js';
import { writeFlights } from './flights.js';
import { Contest, JOBS } from './kafka.js';
import { figure } from './measure.js';
import { benchRecovery, benchWaking } from './pauses.js';
import { benchIdle, benchStalledSink } from './rest.js';
import { benchServing, benchServingOnKafka } from './serving.js';
import { benchSidecar } from './sidecar.js';

/** As many as flew from New York in the first quarter of 2013. */
const PLANES = 3561;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    records: { type: 'string', default: '3000000' },
    runs: { type: 'string', default: '3' },
    engine: { type: 'string' },
  },
});
const folder = mkdtempSync(join(tmpdir(), 'millrace-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
process.on('SIGINT', () => process.exit(130));
const options = { folder, records: Number(values.records), runs: Number(values.runs) };

let broker: Promise<string> | undefined;
const brokers = async (): Promise<string> =>
  process.env.MILLRACE_TEST_BROKERS ??
  (broker ??= startCluster({ longLived: true }).then((cluster) => cluster.brokers));
let contest: Contest | undefined;

const sections: Record<string, () => Promise<void>> = {
  embedded: () => benchEmbedded(options, flights),
  windows: () => benchWindows(options),
  filter: () => benchFilter(options, flights),
  sidecar: () => benchSidecar(options),
  growth: () => benchGrowth(options, flights),
  async serving() {
    await benchServing(options);
    await benchServingOnKafka(options, await brokers());
  },
  async pauses() {
    await benchRecovery(options, await brokers());
    await benchWaking(options, 'embedded', []);
    await benchWaking(options, 'on Kafka', ['--brokers', await brokers()]);
  },
  async rest() {
    await benchStalledSink(options, flights);
    await benchIdle(options, 'embedded', []);
    await benchIdle(options, 'on Kafka', ['--brokers', await brokers()]);
  },
};
for (const job of JOBS) {
  sections[job] = async () => {
    contest ??= new Contest(options, await brokers(), flights);
    await contest.bench(job, values.engine as 'millrace' | undefined);
  };
}

const unknown = positionals.find((name) => !(name in sections));
if (unknown !== undefined)
  throw new Error(`There is no section ${unknown}. Choose from: ${Object.keys(sections).join(' ')}`);
const flights = writeFlights(join(folder, 'flights.jsonl'), options.records, PLANES);
console.log(
  `${cpus()[0]?.model}, ${availableParallelism()} cores, ${figure(totalmem() / 2 ** 30)} GiB; Node ${process.version}`,
);
console.log(`${figure(options.records)} records; the median of ${options.runs} runs, with the lowest and highest`);
for (const name of positionals.length > 0 ? positionals : Object.keys(sections)) {
  console.log(`\n${name}`);
  await sections[name]!();
}
await contest?.close();
process.exit(0);
