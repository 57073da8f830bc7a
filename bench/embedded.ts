/** File to file on the embedded log. A rate is over the whole process, start-up included. */
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { DAY_MS } from '../src/time/calendar.js';
import { checkCounts, checkLegs, checkLongDelays, writeFlights, type Flights } from './flights.js';
import {
  handler,
  inTurn,
  median,
  Program,
  report,
  root,
  spread,
  startMillrace,
  verdict,
  type BenchOptions,
} from './measure.js';

interface Result {
  readonly rate: number;
  readonly peakMb: number;
}

const MINUTE_MS = 60_000;
const OUT = { name: 'out', sink: { file: { path: 'out.jsonl' } } };

const rateOf = (results: readonly Result[]): number => median(results.map(({ rate }) => rate));
const peakOf = (results: readonly Result[]): number => Math.max(...results.map(({ peakMb }) => peakMb));

function show(what: string, results: readonly Result[]): void {
  report(
    what,
    `${spread(results.map(({ rate }) => rate))} records/s, ${spread(results.map(({ peakMb }) => peakMb))} MB`,
  );
}

async function measure(
  program: Program & { folder: string },
  flights: Flights,
  check: (path: string) => Promise<void>,
): Promise<Result> {
  const seconds = await program.finish();
  await check(join(program.folder, 'out.jsonl'));
  rmSync(program.folder, { recursive: true });
  return { rate: flights.count / seconds, peakMb: program.peakMb };
}

async function plainLoop({ folder }: BenchOptions, flights: Flights): Promise<Result> {
  const output = join(folder, 'plain.jsonl');
  const program = new Program(process.execPath, [join(root, 'bench/plain-loop.mjs'), flights.path, output]);
  const seconds = await program.finish();
  await checkLegs(output, flights);
  rmSync(output);
  return { rate: flights.count / seconds, peakMb: program.peakMb };
}

function legs({ folder }: BenchOptions, flights: Flights): Promise<Result> {
  const source = { file: { path: flights.path }, keyBy: ['tailnum'] };
  const vertices = [{ name: 'in', source }, { name: 'legs', partitions: 4, udf: handler('legs') }, OUT];
  const node = startMillrace(folder, 'legs', { ordered: { enabled: true }, vertices });
  return measure(node, flights, (path) => checkLegs(path, flights));
}

function count({ folder }: BenchOptions, flights: Flights, partitions: number, lengthMs: number): Promise<Result> {
  const source = { file: { path: flights.path }, keyBy: ['tailnum'], eventTime: 'scheduled' };
  const udf = { ...handler('count'), groupBy: { keyed: true, window: { fixed: { length: `${lengthMs}ms` } } } };
  const node = startMillrace(folder, 'count', {
    vertices: [{ name: 'in', source }, { name: 'count', partitions, udf }, OUT],
  });
  return measure(node, flights, (path) => checkCounts(path, flights, lengthMs));
}

function filter({ folder }: BenchOptions, flights: Flights, udf: object): Promise<Result> {
  const vertices = [{ name: 'in', source: { file: { path: flights.path } } }, { name: 'filter', udf }, OUT];
  return measure(startMillrace(folder, 'filter', { vertices }), flights, (path) => checkLongDelays(path, flights));
}

/** Runs something on flights of its own, which take much room and so are deleted after it. */
async function withFlights<T>(
  options: BenchOptions,
  count: number,
  planes: number,
  run: (flights: Flights) => Promise<T>,
): Promise<T> {
  const flights = writeFlights(join(options.folder, 'other.jsonl'), count, planes);
  return run(flights).finally(() => rmSync(flights.path));
}

export async function benchEmbedded(options: BenchOptions, flights: Flights): Promise<void> {
  const results = await inTurn(options.runs, {
    plain: () => plainLoop(options, flights),
    legs: () => legs(options, flights),
    count: () => count(options, flights, 4, MINUTE_MS),
  });
  show('plain loop', results.plain);
  show('legs', results.legs);
  show('one-minute count', results.count);
  verdict('legs / plain loop', rateOf(results.legs) / rateOf(results.plain), 'at least', 0.5);
  verdict('legs, peak MB', peakOf(results.legs), 'at most', 300);
  verdict('count / legs', rateOf(results.count) / rateOf(results.legs), 'at least', 0.7);
}

/** Ten times the records runs once. */
export async function benchGrowth(options: BenchOptions, flights: Flights): Promise<void> {
  const { count: records, planes } = flights;
  const { base, keys } = await withFlights(options, records, planes * 10, (more) =>
    inTurn(options.runs, { base: () => legs(options, flights), keys: () => legs(options, more) }),
  );
  show('legs', base);
  const compare = (what: string, grown: readonly Result[]): void => {
    show(`legs, ten times the ${what}`, grown);
    verdict(`ten times the ${what} / legs`, rateOf(grown) / rateOf(base), 'at least', 0.8);
  };
  compare('keys', keys);
  compare('records', [await withFlights(options, records * 10, planes, (more) => legs(options, more))]);
}

/** Each once. */
export async function benchWindows(options: BenchOptions): Promise<void> {
  // With these numbers a little over a million planes fly, and the one window of each stays open to the end.
  const open = await withFlights(options, 1_500_000, 2_000_000, (flights) => count(options, flights, 4, DAY_MS));
  show('count with a million open windows', [open]);
  verdict('a million open windows, peak MB', open.peakMb, 'at most', 500);
  await withFlights(options, options.records, 8, async (flights) => {
    const few = await count(options, flights, 4, MINUTE_MS);
    const many = await count(options, flights, 500, MINUTE_MS);
    show('count of 8 keys on 4 partitions', [few]);
    show('count of 8 keys on 500 partitions', [many]);
    verdict('cost of a record, 500 partitions / 4', few.rate / many.rate, 'at most', 2);
  });
}

export async function benchFilter(options: BenchOptions, flights: Flights): Promise<void> {
  const expression = "int(json(payload).delay) > 60 && sprig.hasPrefix('N1', json(payload).tailnum)";
  const results = await inTurn(options.runs, {
    handler: () => filter(options, flights, handler('longDelays')),
    builtin: () => filter(options, flights, { builtin: { name: 'filter', kwargs: { expression } } }),
  });
  show('filter as a handler', results.handler);
  show('built-in filter', results.builtin);
  verdict('built-in / handler', rateOf(results.builtin) / rateOf(results.handler), 'at least', 0.7);
}
