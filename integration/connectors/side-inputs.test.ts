import { existsSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { until } from '../../test/support/basics.js';
import { kafkaBrokers } from '../support/kafka.js';
import { fileSink, killAll, Pipeline, root } from '../support/pipeline.js';
import { python } from '../support/tools.js';

const HANDLERS = `
  import { appendFileSync, readFileSync } from 'node:fs';
  export function readLabel() {
    appendFileSync('runs.txt', process.env.NODE_NAME + '\\n');
    return { value: readFileSync('label.txt') };
  }
  export const label = (_message, { sideInput }) => ({
    value: { label: sideInput('label').toString(), node: process.env.NODE_NAME },
  });`;

function labelling(brokers, side, { follow = true, node = undefined } = {}) {
  const pipeline = new Pipeline(brokers);
  pipeline.write('handlers.mjs', HANDLERS);
  pipeline.feed([{}]);
  pipeline.define(
    [
      { name: 'in', source: { file: { path: 'in.jsonl', follow } } },
      { name: 'label', node, sideInputs: ['label'], udf: { handler: './handlers.mjs#label' } },
      fileSink('out'),
    ],
    { sideInputs: [{ name: 'label', ...side }] },
  );
  return pipeline;
}

const reading = (schedule) => ({ handler: './handlers.mjs#readLabel', trigger: { schedule } });
const runs = (pipeline) =>
  existsSync(pipeline.path('runs.txt')) ? readFileSync(pipeline.path('runs.txt'), 'utf8').split('\n').slice(0, -1) : [];
const sideInputOf = async (node) => (await node.status()).sideInputs[0];

function relabel(pipeline, label) {
  pipeline.write('next.txt', label);
  renameSync(pipeline.path('next.txt'), pipeline.path('label.txt'));
}

describe('side inputs', function () {
  this.timeout(180_000);
  afterEach(killAll);

  it('shows and retries a first run that fails, and begins a later start with a fresh value', async () => {
    const pipeline = labelling(undefined, reading('@yearly'), { follow: false });
    const node = pipeline.start();
    await until('the failure is shown', async () => /no value yet.*ENOENT/.test((await sideInputOf(node)).problem));
    await until('the vertex waits', async () => (await node.vertex('label')).partitions[0].phase === 'waiting');
    relabel(pipeline, 'first');
    expect(await node.exited, node.log).to.equal(0);
    relabel(pipeline, 'second');
    pipeline.feed([{}]);
    await pipeline.run();
    expect(pipeline.read().map(({ label }) => label)).to.eql(['first', 'second']);
  });

  it('ends a finite run whose side input cannot be loaded', async () => {
    const side = { handler: './handlers.mjs#absent', trigger: { schedule: '@yearly' } };
    const node = await labelling(undefined, side, { follow: false }).run(1);
    expect(node.log).to.match(/has no value yet.*has no export/);
  });

  it("takes a sidecar's value, and keeps it through silence and failure", async function () {
    const command = [python(this), join(root, 'integration/sidecar/programs/side_input.py')];
    const pipeline = labelling(undefined, { container: { command }, trigger: { schedule: '@every 1s' } });
    const node = pipeline.start();
    await until('a run has failed', async () => /keeps its last value/.test((await sideInputOf(node)).problem));
    pipeline.feed([{}]);
    await until('both are labelled', () => pipeline.read().length === 2);
    expect(pipeline.read().map(({ label }) => label)).to.eql(['rates', 'rates']);
    node.kill('SIGTERM');
    expect(await node.exited, node.log).to.equal(0);
  });

  it('runs again when an update changes it', async () => {
    const pipeline = new Pipeline();
    pipeline.write('handlers.mjs', `${HANDLERS}\nexport const fixed = ({ config }) => ({ value: config.text });`);
    const define = (name, text) =>
      pipeline.define(
        [
          { name: 'in', source: { file: { path: 'in.jsonl', follow: true } } },
          { name: 'label', sideInputs: ['label'], udf: { handler: './handlers.mjs#label' } },
          fileSink('out'),
        ],
        {
          sideInputs: ['label', name].map((it) => ({
            name: it,
            handler: './handlers.mjs#fixed',
            config: { text },
            trigger: { schedule: '@yearly' },
          })),
        },
      );
    define('old', 'first');
    pipeline.feed([{}]);
    const node = pipeline.start();
    await until('the first is labelled', () => pipeline.read()[0]?.label === 'first');
    define('new', 'second');
    const applied = await pipeline.call('apply', 'topology.json', '--admin', await node.admin());
    expect(applied.status, applied.log).to.equal(0);
    await until('the new value is used', () => (pipeline.feed([{}]), pipeline.read().at(-1).label === 'second'));
    await until('the added one has a value', async () => (await node.status()).sideInputs[1].hasValue);
    expect((await node.status()).sideInputs.map(({ name }) => name)).to.eql(['label', 'new']);
  });

  it('runs on one node, reaches a node that joins later, and is taken over', async function () {
    const pipeline = labelling(await kafkaBrokers(this), reading('* * * * * *'), { node: 'b' });
    relabel(pipeline, 'first');
    const leader = pipeline.start('a', [], { NODE_NAME: 'a' });
    await until('there is a value', async () => (await sideInputOf(leader)).hasValue);
    // From here on every run fails, so the second node can have its value only from the register.
    rmSync(pipeline.path('label.txt'));
    const joiner = pipeline.start('b', [], { NODE_NAME: 'b' });
    await until('the second node has labelled', () => pipeline.read().length > 0);
    expect(pipeline.read()).to.eql([{ label: 'first', node: 'b' }]);
    await until('it shows the failure', async () => /keeps its last value/.test((await sideInputOf(joiner)).problem));
    const before = runs(pipeline).length;
    await until('two more runs', () => runs(pipeline).length >= before + 2);
    expect(new Set(runs(pipeline))).to.eql(new Set(['a']));

    await leader.kill9();
    relabel(pipeline, 'second');
    await until('the successor has refreshed it', async () => (await sideInputOf(joiner)).failures === 0);
    pipeline.feed([{}]);
    await until('the new value is used', () => pipeline.read().at(-1).label === 'second');
    expect(runs(pipeline).at(-1)).to.equal('b');
  });
});
