/** What must hold for each protocol of pynumaflow. They are data, so that they can also run as another user. */
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { ReplicaLostError } from '../../src/errors.js';
import {
  openSidecarSource,
  startSidecarReducer,
  startSidecarReplica,
  startSidecarSideInput,
} from '../../src/handlers/sidecar/index.js';
import { toEnvelopes } from '../../src/message/outputs.js';
import { AccumulatorRig } from './accumulator-rig.js';
import { answer, answerText, message, rejection, withText } from './support.js';

const start = (bench, role, args, changes = {}) =>
  bench.keep(startSidecarReplica(bench.python(args), role, bench.environment(changes)));

const maps = (style) => async (bench) => {
  const replica = await start(bench, 'map', ['maps.py', style]);
  expect(replica.kind).to.equal(style === 'batch' ? 'batch' : 'single');
  const inputs = Array.from({ length: 200 }, (_, index) => message(`word ${index}`));
  const answers = await (style === 'batch' ? replica.call(inputs) : Promise.all(inputs.map(replica.call)));
  expect(answers.map(withText)).to.deep.equal(inputs.map((_, index) => [{ value: `WORD ${index}` }]));
  expect(await answer(replica, 'drop')).to.deep.equal([]);
  expect(await answerText(replica, '')).to.equal('');
  expect(withText(await answer(replica, 'split'))).to.deep.equal([
    { value: 'one', keys: ['new'], tags: ['left'] },
    { value: 'two' },
  ]);
  for (const tag of ['NACK', 'FAIL'])
    expect((await answer(replica, tag)).message).to.equal(`the sidecar answered ${tag}`);
  const echoed = message('echo', { keys: ['a', 'é'], headers: { h: '1' }, eventTime: -1500, stamp: 1e12 + 7 });
  expect(JSON.parse(await answerText(replica, echoed))).to.deep.equal([
    ['a', 'é'],
    { h: '1' },
    '1969-12-31T23:59:58.500000',
    '2001-09-09T01:46:40.007000',
  ]);
  expect((await answer(replica, message(Buffer.alloc(5_000_000, 1))))[0].value).to.have.length(5_000_000);
  if (style === 'multiproc') {
    expect(new Set(await Promise.all([answerText(replica, 'pid'), answerText(replica, 'pid')])).size).to.equal(2);
  }
  expect(bench.pids).to.have.length(1);
};

const transformers = (style) => async (bench) => {
  const replica = await start(bench, 'transformer', ['transformer.py', style]);
  for (const eventTime of [1357016400123, 0, -1]) {
    const outputs = await answer(replica, message(String(eventTime), { headers: { unit: 'ms' }, eventTime: 5 }));
    expect(withText(outputs)).to.deep.equal([{ value: 'ms', tags: ['timed'], eventTime }]);
  }
  expect(await answer(replica, 'drop')).to.deep.equal([]);
};

const sinks = (role, containerType) => async (bench) => {
  const replica = await start(bench, role, ['sink.py']);
  const inputs = ['write', 'fail', 'fallback', 'pass', 'receipt'].map((word) => message(word, { attempt: 3 }));
  const [written, failed, fallback, passed, receipt] = await replica.call(inputs);
  expect(written).to.deep.equal([]);
  expect(failed.message).to.contain(`${containerType} ${inputs[1].id} retry 2`);
  expect(fallback).to.deep.equal([{ value: inputs[2], tags: ['fallback'] }]);
  expect(passed).to.deep.equal([{ value: inputs[3], tags: ['onSuccess'] }]);
  expect(withText(receipt)).to.deep.equal([{ value: 'thanks', keys: ['receipts'], tags: ['onSuccess'] }]);
  expect(await replica.call([])).to.deep.equal([]);
  expect(await replica.call([inputs[0], inputs[0]])).to.deep.equal([[], []]);
};

export const windowOf = (keys, values, start = 60_000) => ({
  window: { keys, start, end: start + 60_000 },
  messages: () => values.map((value) => message(value, { keys })),
});

const reduces = (style) => async (bench) => {
  const plan = { kind: 'fixed', lengthMs: 60_000, streaming: style === 'stream' };
  const code = bench.python(['reduces.py', style], { TZ: 'UTC' });
  const reducer = await bench.keep(startSidecarReducer(code, plan, bench.environment()));
  const windows = [windowOf(['a:b'], Array(1200).fill('x')), windowOf(['a', 'b'], ['x', 'x']), windowOf([], ['x'])];
  const [first, second] = await Promise.all([reducer.reduce(windows), reducer.reduce([windowOf(['z'], ['x'], 0)])]);
  const counts = (outputs) => outputs.filter(({ tags }) => !tags).map(({ value }) => JSON.parse(value));
  expect(counts(first)).to.have.deep.members([
    { keys: ['a:b'], start: 60_000, count: 1200 },
    { keys: ['a', 'b'], start: 60_000, count: 2 },
    { keys: ['NON_KEYED_STREAM'], start: 60_000, count: 1 },
  ]);
  expect(first.filter(({ tags }) => tags)).to.have.length(style === 'stream' ? 1 : 0);
  expect(counts(second)).to.deep.equal([{ keys: ['z'], start: 0, count: 1 }]);
  expect(await reducer.reduce([windowOf(['empty'], [])])).to.deep.equal([]);
};

export function openNumbers(bench, journal, count, changes = {}) {
  const environment = bench.environment();
  const context = { ...environment, partition: 0, toEnd: true, maxMessageBytes: 1000, readBatchSize: 10, ...changes };
  return bench.keep(openSidecarSource(bench.python(['source.py', journal, String(count)]), context, environment));
}

export const valuesOf = (batch) => Array.from({ length: batch.length }, (_, index) => batch.message(index).json());
export const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);

async function source(bench) {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-'));
  try {
    const journal = join(folder, 'journal');
    const first = await openNumbers(bench, journal, 25);
    const batch = await first.read();
    expect(batch.message(7)).to.deep.include({
      eventTime: 7000,
      keys: ['n'],
      headers: { from: 'python' },
      timed: true,
    });
    expect(batch.origin(7)).to.equal('partition 3, offset "7"');
    first.afterCommit(batch.positionAfter(4));
    await first.close();
    const notes = range(0, 10).map((number) => `${number < 4 ? 'ack' : 'nack'} ${number}\n`);
    expect(readFileSync(journal, 'utf8')).to.equal(notes.join(''));

    const second = await openNumbers(bench, journal, 25, { position: batch.positionAfter(4) });
    const values = [];
    for (let next; (next = await second.read()) !== 'end'; second.afterCommit(next.positionAfter(next.length))) {
      values.push(...valuesOf(next));
    }
    expect(values).to.deep.equal(range(4, 25));
    expect(second.pending).to.equal(0);
    expect(readFileSync(journal, 'utf8').match(/^ack/gm)).to.have.length(25);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export const protocols = {
  'a synchronous map': maps('unary'),
  'an asynchronous map': maps('async'),
  'a multi-process map': maps('multiproc'),
  'a streaming map': maps('stream'),
  'a batch map': maps('batch'),
  'a transformer': transformers('unary'),
  'a multi-process transformer': transformers('multiproc'),
  'a sink': sinks('sink', 'udsink'),
  'a fallback sink': sinks('fallback', 'fb-udsink'),
  'an on-success sink': sinks('onSuccess', 'ons-udsink'),
  'two sinks at once': (bench) => Promise.all([0, 1].map(() => sinks('sink', 'udsink')(bench))),
  'a reduce': reduces('whole'),
  'a streaming reduce': reduces('stream'),
  'a source': source,

  async 'an accumulator'(bench) {
    const inputs = [30, 10, 20, 50, 40].map((eventTime, index) =>
      message(`at ${eventTime}`, { eventTime, stamp: index * 10 - 10, headers: { h: '1' } }),
    );
    const rig = await AccumulatorRig.start(bench, ['sorter.py'], inputs);
    await rig.finish();
    expect(rig.sent.map((output) => [output.text(), output.eventTime, output.keys, output.headers])).to.deep.equal(
      [10, 20, 30, 40, 50].map((time) => [`at ${time}`, time, ['k'], { h: '1' }]),
    );
  },

  async 'a side input'(bench) {
    const input = await bench.keep(startSidecarSideInput(bench.python(['side_input.py']), bench.environment()));
    expect(String(await input.retrieve())).to.equal('rates');
    expect(await input.retrieve()).to.equal(null);
    const error = await rejection(input.retrieve());
    expect(error).to.be.instanceOf(ReplicaLostError);
    expect(error.message).to.contain('pop from empty list');
    expect(String(await input.retrieve())).to.equal('rates');
  },

  async 'two replicas, each with its own socket and side inputs'(bench) {
    bench.setSideInput('rates', 'old');
    bench.setSideInput('names', 'Ada');
    const [one, other] = await Promise.all(
      ['rates', 'names'].map((name) => start(bench, 'map', ['maps.py', 'unary'], { sideInputNames: [name] })),
    );
    expect(await answerText(one, 'side rates')).to.equal('old');
    expect(await answerText(other, 'side names')).to.equal('Ada');
    bench.setSideInput('rates', 'new');
    expect(await answerText(one, 'side rates')).to.equal('new');
    expect((await answer(other, 'side rates')).message).to.contain('FileNotFoundError');

    const { uid, env, var: names } = JSON.parse(await answerText(one, 'self'));
    expect(uid).to.equal(process.getuid());
    expect(names).to.have.members(readdirSync('/var/lib'));
    expect(env).to.include({ NUMAFLOW_PIPELINE_NAME: 'flights', NUMAFLOW_VERTEX_NAME: 'shout', NUMAFLOW_REPLICA: '2' });

    const pass = async (word, baggage) => {
      const input = message(word, { baggage });
      return toEnvelopes(await answer(one, input), input, 1000)[0];
    };
    const twice = await pass('mark', (await pass('mark', null)).baggage);
    expect((await pass('mark', twice.baggage)).text()).to.equal('xx');
    expect((await pass('mark', (await pass('plain', twice.baggage)).baggage)).text()).to.equal('');
  },
};
