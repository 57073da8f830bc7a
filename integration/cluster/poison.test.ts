import { expect } from 'chai';
import { until } from '../../test/support/basics.js';
import { fileSink, killAll, Pipeline } from '../support/pipeline.js';

const HANDLERS = `
import { appendFileSync, existsSync } from 'node:fs';

function check(message) {
  const { poison } = message.json();
  if (poison === 'kill') process.kill(process.pid, 'SIGKILL');
  if (poison === 'exit') process.exit(7);
}
export function count(message, { state }) {
  state.set((state.get() ?? 0) + 1);
  check(message);
  return { value: { ...message.json(), count: state.get() } };
}
export function pass(message) {
  check(message);
  return { value: message.value };
}
export function store(messages) {
  messages.forEach(check);
  for (const message of messages) appendFileSync('stored.jsonl', message.text() + '\\n');
}
export async function wait(message, context) {
  appendFileSync('calls.jsonl', process.pid + '\\n');
  while (!existsSync('go')) await new Promise((resolve) => setTimeout(resolve, 10));
  return count(message, context);
}`;

const numbered = (length, poisons = {}) =>
  Array.from({ length }, (_, id) => ({ id, key: `k${id % 7}`, ...(poisons[id] && { poison: poisons[id] }) }));
const handler = (name) => ({ handler: `./handlers.mjs#${name}` });
const source = (more = {}) => ({ name: 'in', source: { file: { path: 'in.jsonl' }, keyBy: ['key'], ...more } });
const ONE_THREAD = ['--threads', '1'];

function pipelineOf(records) {
  const pipeline = new Pipeline();
  pipeline.write('handlers.mjs', HANDLERS);
  pipeline.feed(records);
  return pipeline;
}

function defineCounting(pipeline, name, partitions, spec = {}) {
  const dead = { name: 'dead', sink: { file: { path: 'dead.jsonl', format: 'envelope' } } };
  const edges = [
    { from: 'in', to: 'work' },
    { from: 'work', to: 'out' },
    { from: 'work', to: 'dead', carries: 'failed' },
  ];
  const work = { name: 'work', partitions, udf: handler(name) };
  pipeline.define([source(), work, fileSink('out'), dead], { edges, ordered: { enabled: true }, ...spec });
}

function expectCounted(pipeline, records) {
  const counts = {};
  const wanted = records.map((record) => ({ ...record, count: (counts[record.key] = (counts[record.key] ?? 0) + 1) }));
  expect(pipeline.read().sort((a, b) => a.id - b.id)).to.deep.equal(wanted);
}

describe('a message that kills the process', function () {
  this.timeout(300_000);
  afterEach(killAll);

  it('is found across restarts, and it alone takes the failed edge', async () => {
    const records = numbered(600, { 300: 'kill' });
    const pipeline = pipelineOf(records);
    defineCounting(pipeline, 'count', 3, { ordered: { enabled: true, scope: 'key' } });
    let crashes = 0;
    for (let node; (await (node = pipeline.start('a', ONE_THREAD)).exited) !== 0; crashes++) {
      expect(node.signalCode, node.log).to.equal('SIGKILL');
      expect(crashes).to.be.below(10);
    }
    expect(crashes).to.be.at.least(2);
    const dead = pipeline.read('dead');
    expect(dead.map(({ value }) => value)).to.deep.equal([records[300]]);
    expect(dead[0].headers['x-millrace-error']).to.match(/killed the process 3 times.*SIGKILL/);
    expectCounted(pipeline, records.toSpliced(300, 1));
  });

  it('halts a transformer that has no failed edge, and the next run at once, until it is mended', async () => {
    const records = numbered(50, { 20: 'exit' });
    const pipeline = pipelineOf(records);
    pipeline.define([source({ transformer: handler('pass') }), fileSink('out')]);
    const halt = /halted at .*in\.jsonl.*21.*killed the process.*status 7/;
    expect((await pipeline.run(1, ONE_THREAD)).log).to.match(halt);
    expect(pipeline.read()).to.deep.equal(records.slice(0, 20));
    expect((await pipeline.run(1, ONE_THREAD)).log)
      .to.match(halt)
      .and.not.include('A thread has died');
    pipeline.write('handlers.mjs', HANDLERS.replace('process.exit(7)', ''));
    await pipeline.run(0, ONE_THREAD);
    expect(pipeline.read()).to.deep.equal(records);
  });

  it('is picked out of the batch of a chained sink', async () => {
    const records = numbered(50, { 20: 'exit' });
    const pipeline = pipelineOf(records);
    const sink = { udsink: handler('store'), retryStrategy: { onFailure: 'drop' } };
    const spec = { source: source().source, sink };
    pipeline.write('topology.json', JSON.stringify({ kind: 'MonoVertex', metadata: { name: pipeline.name }, spec }));
    expect((await pipeline.run(0, ONE_THREAD)).log).to.include('killed the process');
    expect([...new Set(pipeline.read('stored').map(({ id }) => id))]).to.deep.equal(
      records.toSpliced(20, 1).map(({ id }) => id),
    );
  });

  it('is not seen in kills from outside, of the node or its child, and the quarantine ends by itself', async () => {
    const records = numbered(20);
    const pipeline = pipelineOf(records);
    defineCounting(pipeline, 'wait', 1);
    const callers = () => pipeline.read('calls');
    for (let kills = 0; kills < 2; kills++) {
      const node = pipeline.start('a', ONE_THREAD);
      await until('the handler is called', () => callers().includes(node.pid));
      await node.kill9();
    }
    const suspect = pipeline.start('a', ONE_THREAD);
    await until('the handler is called a third time', () => callers().length === 3);
    expect(callers()[2]).to.not.equal(suspect.pid);
    await suspect.kill9();

    const node = pipeline.start('a', ONE_THREAD);
    for (const calls of [4, 5]) {
      await until('a child has the message', () => callers().length === calls);
      process.kill(callers().at(-1), 'SIGKILL');
    }
    const { quarantineMs } = JSON.parse(node.log.split('\n').find((line) => line.includes('keeps dying')));
    // The quarantine's timer was set before the first call, so after this wait it is overdue.
    await new Promise((resolve) => setTimeout(resolve, quarantineMs));
    pipeline.write('go', '');
    expect(await node.exited, node.log).to.equal(0);
    expect(callers().at(-1)).to.equal(node.pid);
    expect(pipeline.read('dead')).to.deep.equal([]);
    expectCounted(pipeline, records);
  });
});
