import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect } from 'chai';
import { scratchFolder, seed, until } from '../../test/support/basics.js';
import { sharedPath } from '../../test/support/shared.js';
import { kafkaBrokers, uniqueName } from '../support/kafka.js';
import { projectDir, python } from '../support/tools.js';
import { kill, processesWith, seededRandom } from './support.js';

const RUN_TIMEOUT_MS = 280_000;

describe('a node with Python sidecars', function () {
  this.timeout(RUN_TIMEOUT_MS + 20_000);
  let folder, mark, pythonPath, node, buffers;

  beforeEach(function () {
    [folder, mark, pythonPath] = [scratchFolder(), randomUUID(), python(this)];
    buffers = [];
  });
  afterEach(() => node?.kill('SIGKILL'));

  const marked = () => processesWith(`MARK=${mark}`);
  const linesOf = (name) => readFileSync(join(folder, name), 'utf8').split('\n').filter(Boolean);
  const container = (program, ...args) => ({
    command: [pythonPath, join(projectDir, 'integration/sidecar/programs', program), ...args],
  });

  function run(topology = 'topology.json', ...flags) {
    const args = ['run', topology, '--data', join(folder, 'data'), '--admin', 'off', ...buffers, ...flags];
    const env = { ...process.env, MARK: mark, PYTHON: pythonPath, TZ: 'UTC' };
    node = spawn(process.execPath, [join(projectDir, 'dist/cli/main.js'), ...args], { cwd: folder, env });
    const life = { log: '', status: undefined };
    for (const stream of [node.stdout, node.stderr]) stream.on('data', (text) => (life.log += text));
    node.on('close', (status, signal) => (life.status = status ?? signal));
    return life;
  }

  async function expectEnd(life, status = 0) {
    await until('the node has ended', () => life.status !== undefined, RUN_TIMEOUT_MS);
    expect(life.status, life.log.slice(-3000)).to.equal(status);
    await until('no process is left', () => marked().length === 0);
  }

  function writePipeline(records, source, vertex, { edges = [], vertices = [], ...spec } = {}) {
    writeFileSync(join(folder, 'in.jsonl'), records.map((record) => `${JSON.stringify(record)}\n`).join(''));
    spec.vertices = [
      { name: 'in', source: { file: { path: 'in.jsonl' }, ...source } },
      { name: 'python', ...vertex },
      { name: 'out', sink: { file: { path: 'out.jsonl' } } },
      ...vertices,
    ];
    spec.edges = [{ from: 'in', to: 'python' }, { from: 'python', to: 'out' }, ...edges];
    writeFileSync(join(folder, 'topology.json'), JSON.stringify({ metadata: { name: uniqueName('sidecars') }, spec }));
  }

  function flights(context, count) {
    const text = gunzipSync(readFileSync(sharedPath(context, 'data/flights.jsonl.gz'))).toString();
    return text
      .trimEnd()
      .split('\n', count)
      .map((line) => JSON.parse(line));
  }

  function sidecarPids() {
    return marked().filter((pid) => {
      try {
        return readFileSync(`/proc/${pid}/cmdline`, 'utf8').startsWith(`${pythonPath}\0`);
      } catch {
        return false;
      }
    });
  }

  /** Each kill waits for the sidecars to report some more work, so that it meets messages in flight. */
  async function runThroughKills(mostReportsBetween) {
    const random = seededRandom(seed);
    const victims = ['sidecar', 'node', ...Array.from({ length: 4 }, () => (random(2) ? 'sidecar' : 'node'))];
    let life = run();
    let kills = 0;
    for (const victim of victims) {
      const reports = () => life.log.split('another 200').length;
      const wanted = reports() + 1 + random(mostReportsBetween);
      await until('more work is done', () => reports() >= wanted || life.status !== undefined, RUN_TIMEOUT_MS);
      const pids = sidecarPids();
      if (life.status !== undefined) break;
      kills++;
      if (victim === 'sidecar') {
        if (pids.length > 0) kill(pids[random(pids.length)]);
        continue;
      }
      node.kill('SIGKILL');
      await until('the node and its sidecars are gone', () => life.status !== undefined && marked().length === 0);
      life = run();
    }
    await expectEnd(life);
    expect(kills).to.be.at.least(2);
  }

  it('keeps order per key in a map of 4 partitions on Kafka, while sidecars and the node are killed', async function () {
    buffers = ['--brokers', await kafkaBrokers(this), '--node-id', 'a'];
    const records = flights(this, 12_000).filter(({ tailnum }) => tailnum);
    const vertex = { partitions: 4, udf: { container: container('flights.py', 'map') } };
    writePipeline(records, { keyBy: ['tailnum'] }, vertex, { ordered: { enabled: true } });
    await runThroughKills(5);
    const byPlane = (legs) => legs.toSorted((one, other) => one.plane.localeCompare(other.plane));
    const expected = records.map(({ id, tailnum, origin, dest }) => ({
      id,
      plane: tailnum,
      route: `${origin}-${dest}`,
    }));
    expect(byPlane(linesOf('out.jsonl').map((line) => JSON.parse(line)))).to.deep.equal(byPlane(expected));
  });

  it('counts all flights exactly in a reduce, while sidecars and the node are killed', async function () {
    const records = flights(this);
    const groupBy = { window: { fixed: { length: '24h' } }, keyed: true };
    const vertex = { partitions: 2, udf: { container: container('flights.py', 'reduce'), groupBy } };
    writePipeline(records, { keyBy: ['carrier'], eventTime: 'scheduled' }, vertex, { watermark: { maxDelay: '48h' } });
    await runThroughKills(40);
    const counts = new Map();
    for (const { carrier, scheduled } of records) {
      const name = `${carrier} ${scheduled.slice(0, 10)}`;
      counts.set(name, (counts.get(name) ?? 0) + 1);
    }
    expect(linesOf('out.jsonl').sort()).to.deep.equal([...counts].map((entry) => entry.join(' ')).sort());
  });

  it('sorts flights exactly once in an accumulator, while the sidecar and the node are killed', async function () {
    const records = flights(this, 10_000);
    const groupBy = { window: { accumulator: { timeout: '72h' } }, keyed: true };
    const vertex = { udf: { container: container('sorter.py'), groupBy } };
    writePipeline(records, { keyBy: ['origin'], eventTime: 'scheduled' }, vertex, { watermark: { maxDelay: '24h' } });
    await runThroughKills(5);
    const byOrigin = (list) => list.toSorted((one, other) => one.origin.localeCompare(other.origin));
    const sorted = records.toSorted((one, other) => one.scheduled.localeCompare(other.scheduled));
    expect(byOrigin(linesOf('out.jsonl').map((line) => JSON.parse(line)))).to.deep.equal(byOrigin(sorted));
  });

  it('sends only the message that raises to the dead letters', async () => {
    const words = ['one', 'two', 'raise', 'three', 'four'];
    const vertex = { udf: { container: container('maps.py', 'unary'), retryStrategy: { backoff: { steps: 1 } } } };
    writePipeline([], { file: { path: 'in.txt', format: 'text' } }, vertex, {
      vertices: [{ name: 'dead', sink: { file: { path: 'dead.jsonl' } } }],
      edges: [{ from: 'python', to: 'dead', carries: 'failed' }],
    });
    writeFileSync(join(folder, 'in.txt'), `${words.join('\n')}\n`);
    await expectEnd(run());
    expect(linesOf('out.jsonl')).to.have.members(['ONE', 'TWO', 'THREE', 'FOUR']);
    expect(linesOf('dead.jsonl')).to.deep.equal(['raise']);
  });

  it('reads a source to its end, and acknowledges all of it', async () => {
    const udsource = { container: container('source.py', join(folder, 'journal'), '1200') };
    writePipeline([], { file: undefined, udsource }, { udf: { container: container('maps.py', 'batch') } });
    await expectEnd(run('topology.json', '--to-end'));
    const numbers = Array.from({ length: 1200 }, (_, number) => String(number));
    expect(linesOf('out.jsonl')).to.deep.equal(numbers);
    expect(linesOf('journal')).to.deep.equal(numbers.map((number) => `ack ${number}`));
  });

  it('exits 1 and names a command that does not exist', async () => {
    writePipeline([{}], {}, { udf: { container: { command: ['no-such-program'] } } });
    const life = run();
    await expectEnd(life, 1);
    expect(life.log).to.contain('no-such-program');
  });

  it('runs the example', async () => {
    cpSync(join(projectDir, 'config/python-map'), folder, {
      recursive: true,
      filter: (path) => !path.endsWith('/out'),
    });
    await expectEnd(run('topology.yaml'));
    const degrees = (name) => linesOf(`out/${name}.jsonl`).map((line) => JSON.parse(line).fahrenheit);
    expect(degrees('all')).to.have.members([38.3, 51.8, 32, 27.5, 50.9]);
    expect(degrees('frost')).to.deep.equal([32, 27.5]);
  });
});
