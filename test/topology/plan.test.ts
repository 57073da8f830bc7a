import { join } from 'node:path';
import { expect } from 'chai';
import { UsageError } from '../../src/errors.js';
import { layoutOf } from '../../src/topology/layout.js';
import { planOf } from '../../src/topology/load.js';
import { withSourcePartitions } from '../../src/topology/partitions.js';
import {
  byName,
  edge,
  folder,
  handler,
  map,
  monoVertex,
  pipeline,
  planFor,
  problemsOf,
  reduce,
  sink,
  source,
  withSink,
  withSource,
  withVertex,
} from './samples.js';

const counts = (plan) => plan.vertices.map(({ partitions }) => partitions);
const kafkaSource = source('in', { kafka: { topic: 't' } });

describe('a plan', () => {
  it('has every default, and absolute paths', async () => {
    const { work } = byName(await planFor(withVertex({ name: 'work', udf: { handler: './code.ts#run' } })));
    expect(work.code).to.deep.equal({
      kind: 'handler',
      path: join(folder, 'code.ts'),
      exportName: 'run',
      config: {},
      isolation: 'inline',
    });
    expect(work.limits).to.deep.equal({
      readBatchSize: 500,
      readTimeoutMs: 1000,
      concurrency: 500,
      bufferMaxLength: 1_000_000,
      bufferUsagePercent: 80,
      maxMessageBytes: 4_194_304,
    });
    expect(work.retry).to.deep.equal({
      steps: 5,
      intervalMs: 10,
      factor: 2,
      capMs: 10_000,
      jitter: 0,
      onFailure: 'fail',
    });
    expect(work.scale).to.include({ automatic: true, min: 0, max: 50, initial: 1, lookbackMs: 120_000, stepUp: 2 });
    expect(work).to.deep.include({ partitions: 1, order: 'none', maxUnavailable: { percent: 25 }, cycle: [] });
  });

  it('merges limits field by field', async () => {
    const topology = withVertex(map('work', { limits: { readBatchSize: 7 } }), {
      limits: { readBatchSize: 9, readTimeout: '2s' },
    });
    const { work, out } = byName(await planFor(topology));
    expect(work.limits).to.include({ readBatchSize: 7, concurrency: 7, readTimeoutMs: 2000 });
    expect(out.limits).to.include({ readBatchSize: 9, concurrency: 9 });
  });

  it('gives an ordered vertex a replica per partition, unless it is ordered by key', async () => {
    const vertices = [
      source(),
      map('a', { partitions: 3 }),
      map('b', { ordered: { scope: 'key' }, scale: { max: 9 } }),
      reduce(),
      sink('out', undefined, { ordered: { enabled: false } }),
    ];
    const plan = await planFor(pipeline(vertices, { ordered: { enabled: true } }));
    expect(plan.vertices.map(({ order }) => order)).to.deep.equal(['partition', 'partition', 'key', 'none', 'none']);
    expect(byName(plan).a.scale).to.include({ automatic: false, min: 3, max: 3, initial: 3 });
    expect(byName(plan).b.scale).to.include({ automatic: true, max: 9 });
  });

  it("reads Numaflow's endless retry as many steps", async () => {
    const retryFor = async (retryStrategy) => byName(await planFor(withSink({ log: {}, retryStrategy }))).out.retry;
    expect(await retryFor({ onFailure: 'retry' })).to.include({ steps: 65535, onFailure: 'fail', capMs: 10_000 });
    expect(await retryFor({ onFailure: 'retry', backoff: { steps: 2, interval: '1m' } })).to.include({
      steps: 2,
      capMs: 60_000,
    });
  });

  it('puts upstream first, and marks the edge that closes a cycle', async () => {
    const edges = [
      edge('b', 'a'),
      edge('b', 'out'),
      edge('a', 'b'),
      edge('in', 'a'),
      edge('b', 'out', { carries: 'failed' }),
    ];
    const plan = await planFor(pipeline([sink(), map('b'), map('a'), source()], { edges }));
    expect(plan.vertices.map(({ name, cycle }) => [name, cycle.length])).to.deep.equal([
      ['in', 0],
      ['a', 2],
      ['b', 2],
      ['out', 0],
    ]);
    expect(plan.edges.map(({ back }) => back)).to.deep.equal([true, false, false, false, false]);
  });

  it("chains a sink's fallback and onSuccess to it", async () => {
    const given = {
      log: {},
      fallback: { log: {} },
      onSuccess: { blackhole: {} },
      retryStrategy: { onFailure: 'fallback' },
    };
    const plan = await planFor(withSink(given, { partitions: 2 }));
    expect(byName(plan)['out.fallback']).to.include({ purpose: 'fallback', chainedTo: 'out', partitions: 2 });
    expect(byName(plan)['out.fallback'].retry.onFailure).to.equal('fail');
    expect(plan.edges.at(-1)).to.include({ from: 'out', to: 'out.on-success', carries: 'onSuccess', chain: true });
  });

  it('reads a Kafka source', async () => {
    const sasl = {
      mechanism: 'SCRAM-SHA-512',
      scramsha512: { userSecret: { name: 'a', key: 'b' }, passwordSecret: { file: 'pw' } },
    };
    const kafka = {
      topic: 'a, b',
      brokers: ['h:1,h:2'],
      sasl,
      config: '# why\nauto.offset.reset: latest\nclient.id: a:b\n',
    };
    expect(byName(await planFor(withSource({ kafka }))).in.source).to.deep.equal({
      kind: 'kafka',
      access: {
        brokers: ['h:1', 'h:2'],
        sasl: { mechanism: 'scram-sha-512', user: { name: 'a', key: 'b' }, password: { file: join(folder, 'pw') } },
      },
      topics: ['a', 'b'],
      consumerGroup: 'millrace-test-in',
      start: 'latest',
      config: { 'auto.offset.reset': 'latest', 'client.id': 'a:b' },
    });
  });

  it("takes a file's format from its extension", async () => {
    for (const [path, format] of [
      ['a.CSV.gz', 'csv'],
      ['a.txt', 'text'],
      ['a.json', 'jsonl'],
    ]) {
      expect(byName(await planFor(withSource({ file: { path } }))).in.source.format).to.equal(format);
    }
  });

  it('makes one step of a MonoVertex, with its bypasses first', async () => {
    const when = { tags: { values: ['x'] } };
    const spec = {
      source: { generator: {} },
      udf: { handler },
      sink: { file: { path: 'o' }, fallback: { log: {} } },
      bypass: { fallback: when, sink: when },
      replicas: 3,
    };
    const plan = await planFor(monoVertex(spec));
    expect(plan.vertices.map(({ name, chainedTo, scale }) => [name, chainedTo, scale.initial])).to.deep.equal([
      ['source', undefined, 1],
      ['udf', 'source', 3],
      ['sink', 'udf', 1],
      ['sink.fallback', 'sink', 1],
    ]);
    expect(
      plan.edges.filter(({ from }) => from === 'source').map(({ to, exclusive }) => [to, exclusive]),
    ).to.deep.equal([
      ['sink', true],
      ['sink.fallback', true],
      ['udf', false],
    ]);
  });

  it("gives a ServingPipeline's settings to its source, which keeps its transformer", async () => {
    const { metadata, spec } = pipeline([
      source('in', { serving: {}, transformer: { handler } }),
      sink('out', { serve: {} }),
    ]);
    const serving = { ports: { http: 81 }, store: { url: 'redis://h', ttl: '1h' } };
    const vertex = byName(await planFor({ kind: 'ServingPipeline', metadata, spec: { serving, pipeline: spec } })).in;
    expect(vertex.source).to.deep.include({
      listener: { host: '127.0.0.1', httpsPort: 8443, httpPort: 81 },
      ttlMs: 3_600_000,
      store: { kind: 'redis', url: 'redis://h' },
    });
    expect([vertex.transformer.kind, vertex.scale.min]).to.deep.equal(['handler', 1]);
  });

  it("comes with one note for Kubernetes' fields, and one for an image", async () => {
    const vertex = { name: 'work', volumes: [{ any: '${UNSET}' }], udf: { container: { image: 'i', resources: {} } } };
    const { notes } = await planOf(withVertex(vertex), folder, {});
    expect(notes).to.have.length(2);
    expect(notes[0]).to.include('resources, volumes');
    expect(notes[1]).to.include('spec.vertices[1].udf.container: Only an image');
  });
});

describe('variables', () => {
  it('fill text, numbers and flags, but not the stored document', async () => {
    const config = { a: '${A}/${EMPTY:-b}/$${A}', n: '${N}', none: null };
    const topology = withVertex({
      name: 'work',
      partitions: '${N}',
      ordered: { enabled: '${ON:-true}' },
      udf: { handler, config },
    });
    const { plan, document } = await planOf(topology, folder, { A: '${N}$&', EMPTY: '', N: '3' });
    expect(byName(plan).work).to.include({ partitions: 3, order: 'partition' });
    expect(byName(plan).work.code.config).to.deep.equal({ a: '${N}$&/b/${A}', n: '3', none: null });
    expect(document).to.deep.equal(topology);
  });

  it('are quoted by name in errors', async () => {
    const [problem] = await problemsOf(planFor(withSink({ file: { path: 'o', format: '${F}' } }), { F: 'hunter2' }));
    expect(problem.message).to.include('"${F}"').and.not.include('hunter2');
  });
});

describe("a source's partition count", () => {
  it('passes along chains, and no further', async () => {
    const edges = [edge('in', 'work', { chain: true }), edge('work', 'out')];
    const plan = await planFor(pipeline([kafkaSource, map(), sink()], { edges, ordered: { enabled: true } }));
    const resized = withSourcePartitions(plan, { in: 4 });
    expect([counts(plan), counts(resized)]).to.deep.equal([
      [1, 1, 1],
      [4, 4, 1],
    ]);
    expect(byName(resized).work.scale.initial).to.equal(4);
    expect(counts(withSourcePartitions(resized, { in: 6 }))).to.deep.equal([6, 6, 1]);
  });

  it('must be what a chained vertex states', async () => {
    const plan = await planFor(
      pipeline([kafkaSource, map('work', { partitions: 3 }), sink()], { each: { chain: true } }),
    );
    expect(counts(withSourcePartitions(plan, { in: 3 }))).to.deep.equal([3, 3, 3]);
    expect(() => withSourcePartitions(plan, { in: 4 })).to.throw(UsageError, '"work" has 3');
  });

  it('never makes several partitions write one file', async () => {
    const plan = await planFor(monoVertex({ source: kafkaSource.source, sink: { file: { path: 'o' } } }));
    expect(() => withSourcePartitions(plan, { source: 2 })).to.throw(UsageError, '{partition}');
  });
});

describe('a layout', () => {
  it('lets a step grow only if nothing in it is tied to a partition', async () => {
    const ordered = { ordered: { enabled: true } };
    const vertices = [
      source(),
      map('a', ordered),
      map('b', { limits: { maxMessageBytes: 2 ** 23 } }),
      map('c'),
      map('d', ordered),
      sink('out', { file: { path: 'o' } }),
    ];
    const topology = pipeline(vertices);
    for (const index of [0, 3]) topology.spec.edges[index].chain = true;
    const layout = layoutOf(await planFor(topology));
    expect(layout.vertices.filter(({ growable }) => growable).map(({ vertex }) => vertex)).to.deep.equal([
      'in',
      'a',
      'b',
    ]);
    expect(layout.vertices.filter(({ buffered }) => buffered).map(({ vertex }) => vertex)).to.deep.equal([
      'b',
      'c',
      'out',
    ]);
    expect(layout.maxRecordBytes).to.equal(10 * 2 ** 20);
  });
});
