import { expect } from 'chai';
import {
  edge,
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

const row = [edge('in', 'work'), edge('work', 'out')];
const chained = { each: { chain: true } };
const file = (path) => ({ file: { path } });
const kafka = (more) => withSource({ kafka: { topic: 't', ...more } });
const udf = (given) => withVertex({ name: 'work', udf: given });
const retry = (retryStrategy) => udf({ handler, retryStrategy });
const sideInput = (trigger) => withVertex(map(), { sideInputs: [{ name: 's', handler, trigger }] });
const period = (start, end) =>
  withSource({ generator: {} }, { scale: { cron: { schedules: [{ start, end, min: 1, max: 2 }] } } });
const idle = (idleSource) => withVertex(map(), { watermark: { idleSource } });

const cases = [
  [
    'a misspelt field',
    withVertex(map('work', { partitons: 2 })),
    'vertices[1].partitons',
    'Did you mean "partitions"?',
  ],
  ['a misspelt role', withVertex({ name: 'work', udff: {} }), 'vertices[1].udff', 'Did you mean "udf"?'],
  ['a field of Object.prototype', withVertex(map('work', { constructor: 2 })), 'vertices[1].constructor', 'no field'],
  ['a number in quotes', withVertex(map('work', { partitions: '2' })), 'vertices[1].partitions', 'Remove the quotes'],
  ['an upper-case name', withVertex(map('Work')), 'vertices[1].name', 'lower-case'],
  ['a repeated name', pipeline([source(), map(), map(), sink()], { edges: row }), 'vertices[2].name', 'used twice'],
  ['two roles', withVertex(map('work', { sink: { log: {} } })), 'vertices[1]', 'exclude each other'],
  ['two kinds of source', withSource({ generator: {}, http: {} }), 'vertices[0].source', 'exclude each other'],
  ['no kind of sink', withSink({}), 'vertices[1].sink', 'needs one of'],
  ['spaces around a key path', withSource({ generator: {}, keyBy: ['id '] }), 'keyBy[0]', 'no spaces'],
  ['SQS', withSource({ sqs: {} }), 'source.sqs', '"sqs" is not supported'],
  ['Pulsar', withSink({ pulsar: {} }), 'sink.pulsar', '"pulsar" is not supported'],
  [
    'Kerberos',
    kafka({ brokers: ['b:1'], sasl: { mechanism: 'GSSAPI' } }),
    'sasl.mechanism',
    '"GSSAPI" is not supported',
  ],
  [
    'a mechanism without its login',
    kafka({ brokers: ['b:1'], sasl: { mechanism: 'plain' } }),
    'kafka.sasl',
    'Add "plain"',
  ],
  ['TLS without brokers', kafka({ tls: {} }), 'source.kafka', 'Add "brokers"'],
  ['a broker without a port', kafka({ brokers: ['b'] }), 'kafka.brokers', 'host and a port'],
  [
    'a certificate without its key',
    kafka({ brokers: ['b:1'], tls: { certSecret: { env: 'C' } } }),
    'kafka.tls',
    'needs its key',
  ],
  ['a malformed config line', kafka({ config: 'a: b\nacks=all' }), 'kafka.config', 'line 2'],
  ['a password in config', kafka({ config: 'sasl.password: x' }), 'kafka.config', 'Use "sasl"'],
  ['a start without a zone', kafka({ start: '2025-01-01T00:00' }), 'kafka.start', 'no position'],
  ['a start on no day', kafka({ start: '2025-02-30' }), 'kafka.start', 'no position'],
  ['half a secret', withSource({ http: { auth: { token: { name: 'a' } } } }), 'auth.token', 'no single secret'],
  [
    'a secret outside its folder',
    withSource({ http: { auth: { token: { name: '..', key: 'k' } } } }),
    'token.name',
    'not allowed',
  ],
  [
    'a delivery policy without its number',
    withSource({ jetstream: { url: 'u', stream: 's', deliver_policy: 'by_start_time' } }),
    'deliver_policy',
    'no policy',
  ],
  [
    'a delimiter for JSON Lines',
    withSource({ file: { path: 'a.jsonl', delimiter: ';' } }),
    'source.file',
    'only to a table',
  ],
  [
    'a layout that is none',
    withSource({ generator: {}, eventTime: 't', eventTimeFormat: 'YYYY-MM-DD' }),
    'eventTimeFormat',
    'YYYY',
  ],
  [
    'a line break in a header',
    withSink({ http: { url: 'http://h', headers: { a: 'x\ny' } } }),
    'headers.a',
    'line break',
  ],
  ['a missing handler file', udf({ handler: './gone.ts#x' }), 'udf.handler', 'gone.ts. Create it'],
  ['a container with no program', udf({ container: {} }), 'udf.container', 'no program'],
  ['config without a handler', udf({ builtin: { name: 'cat' }, config: {} }), 'vertices[1].udf', 'only to a "handler"'],
  ['an unknown built-in', udf({ builtin: { name: 'filtr' } }), 'builtin.name', 'Did you mean "filter"?'],
  [
    'a broken expression',
    udf({ builtin: { name: 'filter', kwargs: { expression: '1 +' } } }),
    'kwargs.expression',
    'column',
  ],
  [
    'a sum without a field',
    udf({ builtin: { name: 'sum' }, groupBy: reduce().udf.groupBy }),
    'builtin.kwargs',
    'needs "field"',
  ],
  [
    'a sort in a fixed window',
    udf({ builtin: { name: 'sort' }, groupBy: reduce().udf.groupBy }),
    'builtin.name',
    'no built-in reduce',
  ],
  ['a fallback for a map', retry({ onFailure: 'fallback' }), 'onFailure', 'needs a sink'],
  ['a cap below the interval', retry({ backoff: { interval: '1s', cap: '1ms' } }), 'backoff.cap', 'shorter'],
  ['an empty window', withVertex(reduce({ fixed: { length: '0s' } })), 'fixed.length', 'too short'],
  ['a negative window', withVertex(reduce({ fixed: { length: '-1m' } })), 'fixed.length', 'too short'],
  ['a window in days', withVertex(reduce({ fixed: { length: '1d' } })), 'fixed.length', 'not a duration'],
  ['a window with no unit', withVertex(reduce({ fixed: { length: 60 } })), 'fixed.length', 'units'],
  [
    '10,001 windows a message',
    withVertex(reduce({ sliding: { length: '10001s', slide: '1s' } })),
    'window.sliding',
    '10001 windows',
  ],
  ['partitions without keys', withVertex(reduce(undefined, {}, { partitions: 2 })), 'vertices[1]', 'not keyed'],
  [
    'partitions on a source',
    withSource({ generator: {} }, { partitions: 2 }),
    'vertices[0].partitions',
    'what it reads',
  ],
  ['an idle step above the threshold', idle({ threshold: '1s', incrementBy: '2s' }), 'incrementBy', 'longer'],
  ['min above the default max', withVertex(map('work', { scale: { min: 51 } })), 'vertices[1].scale', 'above "max"'],
  [
    'scale bounds under order',
    withVertex(map('work', { scale: { min: 0 } }), { ordered: { enabled: true } }),
    'vertices[1].scale',
    '"key"',
  ],
  ['a period of no length', period('0 9 * * *', '0 0 9 * * *'), 'schedules[0]', 'starts when it ends'],
  ['a period over different days', period('0 9 * * 1', '0 17 * * 2'), 'schedules[0]', 'different days'],
  ['a schedule with one field', sideInput({ schedule: '5' }), 'trigger.schedule', 'five fields'],
  ['an unknown zone', sideInput({ schedule: '@every 1s', timezone: 'Mars/Base' }), 'trigger.timezone', 'no time zone'],
  ['an undeclared side input', withVertex(map('work', { sideInputs: ['s'] })), 'sideInputs[0]', 'Declare it'],
  [
    'an edge to nowhere',
    withVertex(map(), { edges: [row[0], edge('work', 'ou')] }),
    'edges[1].to',
    'Did you mean "out"?',
  ],
  ['a repeated edge', withVertex(map(), { edges: [...row, row[1]] }), 'edges[2]', 'Merge'],
  ['an edge into a source', withVertex(map(), { edges: [...row, edge('work', 'in')] }), 'edges[2]', 'takes no input'],
  ['results from a sink', pipeline([source(), sink(), sink('more')]), 'edges[1]', 'no results'],
  [
    'late messages from a map',
    withVertex(map(), { edges: [...row, edge('work', 'out', { carries: 'late' })] }),
    'edges[2]',
    'Only a reduce',
  ],
  [
    'only a failed edge',
    withVertex(map(), { edges: [row[0], edge('work', 'out', { carries: 'failed' })] }),
    'vertices[1]',
    'go nowhere',
  ],
  [
    'a cycle that nothing feeds',
    withVertex(map(), { edges: [edge('in', 'out'), edge('work', 'work'), row[1]] }),
    'vertices[1]',
    'No source',
  ],
  [
    'two separate graphs',
    pipeline([source(), sink(), source('a'), sink('b')], { edges: [edge('in', 'out'), edge('a', 'b')] }),
    'vertices[2]',
    'two pipelines',
  ],
  [
    'a reduce after a cycle',
    pipeline([source(), map('lap'), reduce(), sink()], {
      edges: [edge('in', 'lap'), edge('lap', 'lap'), edge('lap', 'work'), row[1]],
    }),
    'vertices[2]',
    'after a cycle',
  ],
  ['a chained file sink', pipeline([source(), sink('out', file('o'))], chained), 'edges[0].chain', 'outside'],
  [
    'a chained sink on other brokers',
    pipeline([source(), sink('out', { kafka: { topic: 't', brokers: ['b:1'] } })], chained),
    'edges[0].chain',
    'outside',
  ],
  [
    'a chained join',
    withVertex(map(), { edges: [...row, edge('in', 'out', { chain: true })] }),
    'edges[2].chain',
    'more than one input',
  ],
  [
    'a chained cycle',
    withVertex(map(), { edges: [...row, edge('work', 'work', { chain: true })] }),
    'edges[2].chain',
    'on a cycle',
  ],
  ['a chain between counts', withVertex(map('work', { partitions: 2 }), chained), 'vertices[1]', 'which has 1'],
  ['a chain between nodes', withVertex(map('work', { node: 'b' }), chained), 'vertices[1]', 'Move its "node"'],
  ['partitions in one file', withSink(file('o'), { partitions: 2 }), 'vertices[1]', '{partition}'],
  [
    'partitions in one fallback file',
    withSink({ log: {}, fallback: file('o') }, { partitions: 2 }),
    'sink.fallback',
    '{partition}',
  ],
  [
    'two sinks on one file',
    withSink({ ...file('o-{partition}'), fallback: file('./o-0') }),
    'sink.fallback',
    '"out" writes',
  ],
  [
    "a sink on the source's file",
    pipeline([source('in', file('a')), sink('out', file('x/../a'))]),
    'vertices[1]',
    '"in" reads',
  ],
  ['a serve sink with no requests', withSink({ serve: {} }), 'vertices[1]', '"serving" source'],
  [
    'a reduce behind requests',
    pipeline([source('in', { serving: {} }), reduce(), sink()]),
    'vertices[1]',
    'mixes requests',
  ],
  [
    'windows in a MonoVertex',
    monoVertex({ source: { generator: {} }, udf: reduce().udf, sink: { log: {} } }),
    'udf.groupBy',
    'Use a Pipeline',
  ],
  [
    'a bypass to no sink',
    monoVertex({ source: { generator: {} }, sink: { log: {} }, bypass: { fallback: { tags: { values: ['a'] } } } }),
    'bypass.fallback',
    'no "fallback"',
  ],
  ['an unknown kind', { ...withVertex(map()), kind: 'pipeline' }, 'kind', 'Did you mean "Pipeline"?'],
  ['an unset variable', withSink(file('${OUT}')), 'file.path', 'OUT is not set'],
  ['a malformed variable', withSink(file('${OUT:x}')), 'file.path', '${NAME:-default}'],
];

describe('a topology is refused, with one problem, for', () => {
  for (const [fault, topology, field, words] of cases) {
    it(fault, async () => {
      const problems = await problemsOf(planFor(topology));
      expect(problems, JSON.stringify(problems)).to.have.length(1);
      expect(problems[0].field.slice(-field.length)).to.equal(field);
      expect(problems[0].message).to.include(words);
    });
  }
});
