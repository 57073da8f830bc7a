import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { until } from '../../test/support/basics.js';
import { call, freePorts, ready } from '../support/listeners.js';
import { killAll, Pipeline } from '../support/pipeline.js';
import { startRedis } from '../support/redis.js';

const HANDLERS = `
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
// The body lists the outputs to make, each as [value, ...tags].
export function route(message) {
  const outputs = message.json();
  if (outputs.laps > 0) return { value: { laps: outputs.laps - 1 }, tags: ['again'] };
  if (outputs.laps === 0) return { value: 'home', tags: ['out'] };
  if (outputs.headers) return { value: message.headers, tags: ['out'] };
  if (outputs.large) return ['a', 'b'].map((letter) => ({ value: letter.repeat(outputs.large), tags: ['out'] }));
  return outputs.map(([value, ...tags]) => ({ value, tags }));
}
export async function upper(message) {
  const text = message.text();
  if (text === 'poison') throw new Error('it is poison');
  while (text.startsWith('gate') && !existsSync(text)) await sleep(20);
  return { value: text.toUpperCase() };
}
export const own = (messages) => messages.map((m) => (m.text() === 'quiet' ? 'written' : { serve: 'own ' + m.text() }));
`;
const retryStrategy = { backoff: { steps: 1, interval: '1ms' } };

function resultsOf({ status, headers, text }) {
  expect(status, text).to.equal(200);
  const lengths = headers['numaflow-array-index-len'].split(',').filter(Boolean).map(Number);
  expect(lengths).to.have.length(Number(headers['numaflow-array-len']));
  let end = 0;
  return lengths.map((length) => text.slice(end, (end += length))).sort();
}

function completed(ask) {
  return until('the request is complete', async () => {
    const answer = await ask();
    return answer.status !== 503 && !answer.text.includes('in-progress') && answer;
  });
}

describe('a pipeline that serves requests', function () {
  this.timeout(120_000);
  const TOKEN = 'the-token-of-this-test';
  const pipeline = new Pipeline();
  let port, node;
  const ask = (route, body?, id?, more = {}) => {
    const headers = { authorization: `Bearer ${TOKEN}`, ...(id && { 'x-request': id }) };
    const text = typeof body === 'object' ? JSON.stringify(body) : body;
    return call(port, `/v1/process/${route}`, { body: text, headers, ...more });
  };
  const results = async (body) => resultsOf(await ask('sync', body));

  before(async () => {
    port = await freePorts(2);
    pipeline.write('handlers.js', HANDLERS);
    const serving = {
      ports: { http: port, https: port + 1 },
      auth: { token: { env: 'TOKEN' } },
      msgIDHeaderKey: 'X-Request',
    };
    const tagged = (to, tag, more = {}) => ({ from: 'route', to, conditions: { tags: { values: [tag] } }, ...more });
    pipeline.define(
      [
        { name: 'in', source: { serving }, limits: { maxMessageBytes: 10_000 } },
        { name: 'route', udf: { handler: './handlers.js#route', retryStrategy } },
        { name: 'upper', udf: { handler: './handlers.js#upper', retryStrategy }, partitions: 2 },
        { name: 'shouted', sink: { serve: {} } },
        { name: 'out', sink: { serve: {} }, partitions: 2 },
        { name: 'narrow', sink: { serve: {} }, limits: { bufferMaxLength: 5, bufferUsageLimit: 100 } },
        { name: 'own', sink: { udsink: { handler: './handlers.js#own' } } },
        { name: 'dead', sink: { file: { path: 'dead.jsonl' } } },
      ],
      {
        edges: [
          { from: 'in', to: 'route' },
          { from: 'upper', to: 'shouted' },
          { from: 'route', to: 'dead', carries: 'failed' },
          tagged('route', 'again'),
          tagged('narrow', 'narrow', { onFull: 'discardLatest' }),
          ...['out', 'upper', 'own'].map((name) => tagged(name, name)),
        ],
      },
    );
    node = pipeline.start('a', ['--threads', '1', '--log-level', 'debug'], { TOKEN });
    await ready(node, port);
  });
  after(killAll);

  it('completes through fan-out, conditions and drops', async () => {
    expect(await results([['a', 'out']])).to.deep.equal(['a']);
    expect(await results([])).to.deep.equal([]);
    const mixed = [
      ['a', 'out', 'upper', 'own'],
      ['b', 'nowhere'],
      ['c', 'out', 'U+005C__DROP__'],
      ['quiet', 'own'],
    ];
    expect(await results([...mixed, ['d', 'upper']])).to.deep.equal(['A', 'D', 'a', 'own a']);
  });

  it('completes through a cycle, and shows the path', async () => {
    expect((await ask('sync', { laps: 3 }, 'laps')).text).to.equal('home');
    const path = (await ask('status?id=laps')).json().edge_callbacks.map(({ from, to }) => `${from}>${to}`);
    expect(path.sort()).to.deep.equal(['in>route', 'route>out', 'route>route', 'route>route', 'route>route']);
  });

  it('completes when a full edge discards some of its messages', async () => {
    expect(await results(new Array(50).fill(['x', 'narrow']))).to.have.length(5);
  });

  it('reports a failure, once its dead letter is written', async () => {
    const answer = await ask('sync', 'no json', 'broken');
    expect(answer.json()).to.include({ code: 500, id: 'broken' });
    expect(answer.json().message).to.include('"route"').and.include('JSON');
    expect(pipeline.lines('dead').join()).to.include('no json');
    expect((await ask('fetch?id=broken')).json().message).to.equal(answer.json().message);
  });

  it('reports a failure at a vertex without a failed edge, and goes on', async () => {
    expect((await ask('sync', [['poison', 'upper']])).json().message).to.include('it is poison');
    expect(
      await results([
        ['a', 'upper'],
        ['b', 'upper'],
      ]),
    ).to.deep.equal(['A', 'B']);
  });

  it('answers with large results', async () => {
    const { text } = await ask('sync', { large: 900_000 });
    const [a, b] = ['a'.repeat(900_000), 'b'.repeat(900_000)];
    expect(text === a + b || text === b + a).to.equal(true);
  });

  it('is in progress until its slowest branch ends, also when its caller has left', async () => {
    const leaving = new AbortController();
    const left = ask(
      'sync',
      [
        ['a', 'out'],
        ['gate1', 'upper'],
      ],
      'slow',
      { signal: leaving.signal },
    );
    await until('it is accepted', async () => (await ask('fetch?id=slow')).status === 200);
    leaving.abort();
    await left;
    await results([['b', 'out']]);
    expect((await ask('fetch?id=slow')).json()).to.deep.equal({ status: 'in-progress' });
    expect((await ask('status?id=slow')).text).to.equal('Request In Progress');
    pipeline.write('gate1', '');
    expect(resultsOf(await completed(() => ask('fetch?id=slow')))).to.deep.equal(['GATE1', 'a']);
  });

  it('streams each result as it comes', async () => {
    const response = await fetch(`http://127.0.0.1:${port}/v1/process/sse`, {
      method: 'POST',
      headers: { authorization: `Bearer ${TOKEN}` },
      body: JSON.stringify([
        ['two\n\nlines', 'out'],
        ['gate2', 'upper'],
      ]),
    });
    let text = '';
    for await (const piece of response.body) {
      text += Buffer.from(piece);
      pipeline.write('gate2', '');
    }
    expect(text).to.equal('data: two\ndata: \ndata: lines\n\ndata: GATE2\n\n');
    const headers = { authorization: `Bearer ${TOKEN}`, 'content-length': 3 };
    expect((await ask('sse', 'bad', undefined, { method: 'GET', headers })).text).to.match(
      /^event: error\ndata: .*500/,
    );
  });

  it('gives a contested id to one request', async () => {
    const answers = await Promise.all([...'abcdef'].map((letter) => ask('sync', [[letter, 'out']], 'contested')));
    expect(answers.map(({ status }) => status).sort()).to.deep.equal([200, 409, 409, 409, 409, 409]);
    const winner = answers.findIndex(({ status }) => status === 200);
    expect([answers[winner].text, (await ask('fetch?id=contested')).text]).to.deep.equal([
      'abcdef'[winner],
      'abcdef'[winner],
    ]);
    expect(answers[(winner + 1) % 6].json().message).to.include('already exists');
  });

  it('makes an id, logs a trace id, and keeps the token out of messages and logs', async () => {
    const { id } = (await ask('async', { headers: true })).json();
    const answer = await completed(() => ask(`fetch?id=${id}`));
    expect(answer.json()).to.include({ 'X-Request': id });
    await until('the log names the trace', () => node.log.includes(answer.headers['x-millrace-trace-id']));
    expect(answer.text + node.log).not.to.include(TOKEN);
  });

  it('guards every documented route but health, and refuses bad input', async () => {
    const ca = readFileSync(pipeline.path('data-a/node/listener.crt'));
    const { paths } = (
      await call(port + 1, '/openapi.json', { ca, headers: { authorization: `Bearer ${TOKEN}` } })
    ).json();
    expect(Object.keys(paths)).to.have.length(8);
    for (const [path, methods] of Object.entries({ ...paths, '/openapi.json': { get: {} } })) {
      for (const method of Object.keys(methods)) {
        const { status } = await call(port, path, { method });
        expect(status, path).to.be.oneOf(/^\/(health|livez|readyz)$/.test(path) ? [200, 204] : [401]);
      }
    }
    const answers = await Promise.all([
      ask('fetch?id=none'),
      ask('status?id=none'),
      ask('fetch'),
      ask('fetch?id=a%00'),
      ask('async', [], 'x'.repeat(257)),
      ask('sync', 'x'.repeat(10_001), 'large'),
    ]);
    expect(answers.map(({ status }) => status)).to.deep.equal([404, 404, 400, 400, 400, 413]);
    expect(resultsOf(await ask('sync', [], 'large'))).to.deep.equal([]);
    expect(resultsOf(await ask('sync', [], 'x'.repeat(256)))).to.deep.equal([]);
  });

  it('takes no request while it is paused, and still has the results of earlier ones', async () => {
    await ask('sync', [['kept', 'out']], 'earlier');
    const admin = ['--admin', await node.admin()];
    expect(await pipeline.call('pause', ...admin)).to.include({ status: 0 });
    await until('it is paused', async () => (await node.status()).phase === 'Paused');
    expect((await ask('async', [], 'paused')).status).to.equal(503);
    expect((await ask('fetch?id=earlier')).text).to.equal('kept');
    expect(await pipeline.call('resume', ...admin)).to.include({ status: 0 });
    await ready(node, port);
    expect(resultsOf(await ask('sync', [['a', 'out']], 'paused'))).to.deep.equal(['a']);
  });
});

describe('a MonoVertex that serves requests, with Redis', function () {
  this.timeout(120_000);
  const pipeline = new Pipeline();
  let port, redis;
  const ask = (route, body?, id?) =>
    call(port, `/v1/process/${route}`, { body, headers: id && { 'x-numaflow-id': id } });

  before(async function () {
    redis = await startRedis(this);
    port = await freePorts(2);
    pipeline.write('handlers.js', HANDLERS);
    const serving = { ports: { http: port, https: port + 1 }, requestTimeoutSeconds: 1, store: { url: redis.url } };
    const spec = { source: { serving }, udf: { handler: './handlers.js#upper' }, sink: { serve: {} } };
    pipeline.write('topology.json', JSON.stringify({ kind: 'MonoVertex', metadata: { name: pipeline.name }, spec }));
    await ready(pipeline.start('a', ['--threads', '1']), port);
  });
  after(() => Promise.all([killAll(), redis?.stop()]));

  it('answers 408 to a slow request, and has its result later', async () => {
    expect((await ask('sync', 'gate1', 'slow')).json()).to.include({ code: 408, id: 'slow' });
    pipeline.write('gate1', '');
    expect((await completed(() => ask('fetch?id=slow'))).text).to.equal('GATE1');
    expect(await redis.command('LRANGE', 'request:slow:results', '0', '-1')).to.deep.equal(['GATE1']);
  });

  it('accepts nothing while Redis is down, and finishes what it had accepted', async () => {
    expect((await ask('async', 'gate2', 'before')).status).to.equal(200);
    await redis.stop();
    pipeline.write('gate2', '');
    const refused = await Promise.all([ask('async', 'x', 'during'), ask('sync', 'x', 'during'), ask('fetch?id=slow')]);
    expect(refused.map(({ status }) => status)).to.deep.equal([503, 503, 503]);
    expect(refused[0].json().message).to.include('Redis');
    await redis.start();
    expect((await completed(() => ask('fetch?id=before'))).text).to.equal('GATE2');
    expect((await ask('fetch?id=during')).status).to.equal(404);
    expect((await ask('async', 'x', 'during')).status).to.equal(200);
  });
});
