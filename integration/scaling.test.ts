import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { expect } from 'chai';
import { parse, parseAllDocuments } from 'yaml';
import { FAMILIES } from '../src/metrics/families.js';
import { freePort, until } from '../test/support/basics.js';
import { fileSink, killAll, Pipeline, root } from './support/pipeline.js';
import { needTool } from './support/tools.js';

/** Not `fetch`, which sends no Host header but its own. */
async function call(node, path, { body, headers } = {}) {
  const [host, port] = (await node.admin()).split(':');
  const response = await new Promise((resolve, reject) =>
    request({ host, port, path, headers, method: body === undefined ? 'GET' : 'POST' }, resolve)
      .on('error', reject)
      .end(body),
  );
  return { status: response.statusCode, text: Buffer.concat(await response.toArray()).toString() };
}

function checkWithPromtool(context, text) {
  const { status, stdout, stderr } = spawnSync(needTool(context, 'promtool'), ['check', 'metrics'], {
    input: text,
    encoding: 'utf8',
  });
  expect([status, stdout + stderr]).to.deep.equal([0, '']);
}

/** Writes the manifests, and checks that they agree with each other and with what the node serves. */
async function checkManifests(pipeline, topology, node, name) {
  const { status, log } = await pipeline.call('manifests', topology, '--brokers', '127.0.0.1:9092');
  expect(status, log).to.equal(0);
  const text = (file) => readFileSync(pipeline.path(`manifests/${file}`), 'utf8');
  const [service, set] = parseAllDocuments(text('statefulset.yaml')).map((document) => document.toJS());
  const [hpa, keda, vpa] = ['hpa', 'keda', 'vpa'].map((file) => parse(text(`${file}.yaml`)).spec);
  const target = { apiVersion: set.apiVersion, kind: set.kind, name };
  expect([hpa.scaleTargetRef, keda.scaleTargetRef, vpa.targetRef]).to.deep.equal([target, target, target]);
  expect([set.metadata.name, service.metadata.name, set.spec.serviceName]).to.deep.equal([name, name, name]);

  const { metadata, spec } = set.spec.template;
  const [container] = spec.containers;
  const env = Object.fromEntries(container.env.map((variable) => [variable.name, variable.value]));
  const [{ containerPort: port, name: portName }] = container.ports;
  expect([service.spec.selector, set.spec.selector.matchLabels]).to.deep.equal([metadata.labels, metadata.labels]);
  expect(vpa.resourcePolicy.containerPolicies[0].containerName).to.equal(container.name);
  expect(container.volumeMounts[0].name).to.equal(set.spec.volumeClaimTemplates[0].metadata.name);
  expect(env).to.include({ MILLRACE_ADMIN: `0.0.0.0:${port}`, MILLRACE_BROKERS: '127.0.0.1:9092' });
  expect(service.spec.ports[0]).to.include({ port, targetPort: portName });
  expect(metadata.annotations['prometheus.io/port']).to.equal(String(port));
  expect(text('Dockerfile')).to.include(`EXPOSE ${port}\n`).and.include(`["run","/pipeline/${topology}"]`);
  for (const { httpGet } of [container.startupProbe, container.livenessProbe, container.readinessProbe]) {
    expect([httpGet.port, (await call(node, httpGet.path)).status]).to.deep.equal([portName, 204]);
  }

  const { metric } = hpa.metrics[0].external;
  const [[label, value]] = Object.entries(metric.selector.matchLabels);
  const series = `${metric.name}{${label}="${value}"`;
  expect(keda.triggers[0].metadata.query).to.equal(`sum(${series}})`);
  expect((await call(node, '/metrics')).text).to.include(`\n${series},`);
}

describe('a running pipeline', function () {
  this.timeout(120_000);
  const pipeline = new Pipeline();
  let node;

  before(async () => {
    pipeline.write('pass.js', 'export default (message) => ({ value: message.value });');
    pipeline.feed([0, 1000, 20_000, 500].map((ms) => ({ at: new Date(1.7e12 + ms).toISOString() })));
    const source = { file: { path: 'in.jsonl', follow: true }, eventTime: 'at', transformer: { handler: './pass.js' } };
    pipeline.define([
      { name: 'in', source },
      { name: 'work', udf: { handler: './pass.js' }, scale: { disabled: true, max: 5 } },
      { name: 'count', udf: { builtin: { name: 'count' }, groupBy: { window: { fixed: { length: '10s' } } } } },
      fileSink('out'),
    ]);
    node = pipeline.start('a', ['--threads', '1']);
    await until(
      'a window is out',
      async () => (await node.vertex('out')).written === 1 && (await node.vertex('count')).late === 1,
    );
  });
  after(killAll);

  it('serves metrics that promtool accepts', async function () {
    const { text } = await call(node, '/metrics');
    expect(text).to.match(
      /^forwarder_data_read_total\{pipeline="[^"]+",vertex="work",vertex_type="MapUDF",replica="0",.*\} 4$/m,
    );
    expect(text).to.match(/^millrace_late_total\{.*\} 1$/m);
    checkWithPromtool(this, text);
  });

  it('is scaled from the command line, which exits 2 for a refusal', async () => {
    const scale = async (...words) => pipeline.call('scale', ...words, '--admin', await node.admin());
    expect(await scale('work', '3')).to.include({ status: 0, out: '"work" is set to 3 replica(s).\n' });
    await until('three replicas run', async () => (await node.vertex('work')).replicas === 3);
    const refused = await scale('count', '2');
    expect(refused.status).to.equal(2);
    expect(refused.log).to.include('"count" is a reduce');
  });

  it('refuses other origins, foreign Host headers and bad bodies', async () => {
    const body = JSON.stringify({ vertex: 'work', replicas: 5 });
    const statusOf = async (options) => (await call(node, '/api/v1/scale', options)).status;
    expect(await statusOf({ body, headers: { origin: 'http://other.test' } })).to.equal(403);
    expect(await statusOf({ body, headers: { host: 'other.test' } })).to.equal(403);
    for (const bad of ['{', 'null', '{"vertex":"work"}', '{"vertex":"work","replicas":-1}']) {
      expect(await statusOf({ body: bad }), bad).to.equal(400);
    }
    expect(node.log).not.to.include('to 5');
    expect(await statusOf({ body })).to.equal(200);
  });

  it('gets manifests that fit it, and keeps those that were edited', async () => {
    await checkManifests(pipeline, 'topology.json', node, pipeline.name);
    pipeline.write('manifests/hpa.yaml', 'mine');
    expect((await pipeline.call('manifests', 'topology.json')).status).to.equal(2);
    expect(readFileSync(pipeline.path('manifests/hpa.yaml'), 'utf8')).to.equal('mine');
  });

  it('gets a unit that systemd accepts, whatever is in the path', async function () {
    const analyze = ['/usr/bin', '/bin'].map((folder) => join(folder, 'systemd-analyze')).find(existsSync);
    // Not every machine has systemd, and the setup does not install it.
    if (analyze === undefined) this.skip();
    cpSync(pipeline.path('topology.json'), pipeline.path('100% "a" $b.json'));
    expect((await pipeline.call('manifests', '100% "a" $b.json', '--out', 'odd')).status).to.equal(0);
    const unit = pipeline.path(`odd/millrace-${pipeline.name}.service`);
    expect(readFileSync(unit, 'utf8')).to.include('/100%% \\"a\\" $$b.json" ');
    const { status, stderr } = spawnSync(analyze, ['verify', unit], { encoding: 'utf8' });
    expect(status, stderr).to.equal(0);
    expect(stderr).not.to.include(pipeline.name);
  });
});

describe('the MonoVertex example', function () {
  this.timeout(120_000);
  after(killAll);

  it('takes its bypasses and its fallback, and counts them under monovtx_', async function () {
    const pipeline = new Pipeline();
    cpSync(join(root, 'config/mono-vertex'), pipeline.folder, {
      recursive: true,
      filter: (path) => !path.endsWith('/out'),
    });
    const topology = parse(readFileSync(pipeline.path('topology.yaml'), 'utf8'));
    topology.spec.source.file.follow = true;
    pipeline.write('topology.json', JSON.stringify(topology));
    const node = pipeline.start();
    await until('all orders are done', async () => (await node.vertex('source')).read === 6);
    const orders = (file) => pipeline.read(`out/${file}`).map(({ id, cents }) => `${id}: ${cents}`);
    expect(orders('charged')).to.have.members(['1: 900', '3: 2500', '6: 3900']);
    expect(orders('review')).to.have.members(['2: undefined', '4: 19500', '5: undefined']);
    const { text } = await call(node, '/metrics');
    for (const [family, count] of Object.entries({ read: 6, sink_write: 3, fallback_sink_write: 3 })) {
      expect(text).to.include(`\nmonovtx_${family}_total{mvtx_name="orders",mvtx_replica="0"} ${count}\n`);
    }
    expect(text).not.to.include('forwarder_');
    checkWithPromtool(this, text);
  });
});

describe('a pipeline at zero', function () {
  this.timeout(120_000);
  after(killAll);

  it('wakes for a request to its HTTP source', async () => {
    const pipeline = new Pipeline();
    const ports = { http: await freePort(), https: await freePort() };
    const scale = { lookbackSeconds: 1, scaleDownCooldownSeconds: 0 };
    pipeline.write('pass.js', 'export default (message) => ({ value: message.value });');
    const vertices = [
      { name: 'in', source: { http: { ports } } },
      { name: 'work', udf: { handler: './pass.js' } },
    ];
    pipeline.define([...vertices, fileSink('out')].map((vertex) => ({ ...vertex, scale })));
    const node = pipeline.start('a', ['--threads', '1']);
    await until('all is at zero', async () => {
      const { phase, vertices } = await node.status();
      return (
        phase === 'Running' && node.log.match(/from 1 to 0/g)?.length === 3 && vertices.every((it) => it.replicas === 0)
      );
    });
    expect((await fetch(`http://127.0.0.1:${ports.http}/vertices/in`, { method: 'POST', body: '7' })).ok).to.equal(
      true,
    );
    await until('it is written', () => pipeline.lines().length > 0);
    expect(pipeline.lines()).to.deep.equal(['7']);
  });
});

describe('the manual', () => {
  it('lists every metric', () => {
    const page = readFileSync(join(root, 'docs/scaling.md'), 'utf8');
    expect(Object.keys(FAMILIES).filter((family) => !page.includes(`\`${family}\``))).to.deep.equal([]);
  });
});
