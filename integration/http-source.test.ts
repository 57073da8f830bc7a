import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { generate } from 'selfsigned';
import { until } from '../test/support/basics.js';
import { call, freePorts, ready, withCallers } from './support/listeners.js';
import { killAll, Pipeline } from './support/pipeline.js';

describe('the HTTP source', function () {
  this.timeout(120_000);
  const TOKEN = 'the-token-of-this-test';
  const pipeline = new Pipeline();
  let port, node, own;
  const start = () => ready((node = pipeline.start('a', ['--threads', '1'], { TOKEN })), port);
  const post = (body, headers = {}, vertex = 'in') =>
    call(port, `/vertices/${vertex}`, { body, headers: { authorization: `Bearer ${TOKEN}`, ...headers } });
  const arrival = (text) => until(text, () => pipeline.read().find((message) => message.text === text));

  before(async () => {
    port = await freePorts(3);
    const altNames = [{ type: 7, ip: '127.0.0.1' }];
    own = await generate(undefined, {
      keyType: 'ec',
      algorithm: 'sha256',
      extensions: [{ name: 'subjectAltName', altNames }],
    });
    pipeline.write('own.crt', own.cert);
    pipeline.write('own.key', own.private);
    pipeline.write(
      'show.js',
      'export default (m) => ({ value: { text: m.text(), keys: m.keys, headers: m.headers, time: m.eventTime } });',
    );
    const tls = { certSecret: { file: 'own.crt' }, keySecret: { file: 'own.key' } };
    const guarded = { ports: { http: port, https: port + 1 }, auth: { token: { env: 'TOKEN' } } };
    const open = { ports: { http: port, https: port + 2 }, tls, dedupeWindow: '1ms' };
    pipeline.define(
      [
        { name: 'in', source: { http: guarded }, limits: { maxMessageBytes: 2048 } },
        { name: 'keyed', source: { http: open, keyBy: ['k'] } },
        { name: 'show', udf: { handler: './show.js' } },
        { name: 'out', sink: { file: { path: 'out.jsonl' } } },
      ],
      {
        edges: [
          { from: 'in', to: 'show' },
          { from: 'keyed', to: 'show' },
          { from: 'show', to: 'out' },
        ],
      },
    );
    await start();
  });
  after(killAll);

  it('makes a message of the body, keys, time and headers, without the token', async () => {
    const keys = Buffer.from(' a, ,é').toString('latin1');
    const answer = await post('first', { 'X-Numaflow-Keys': keys, 'X-Numaflow-Event-Time': '1234', 'X-Own': 'Yes' });
    expect(answer.json().id).to.match(/^[\da-f]{8}-[\da-f]{4}-7[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
    const message = await arrival('first');
    expect(message).to.deep.include({ keys: ['a', 'é'], time: 1234 });
    expect(message.headers).to.include({ 'x-own': 'Yes', 'X-Numaflow-Id': answer.json().id });
    expect(JSON.stringify(message) + node.log).not.to.include(TOKEN);
  });

  it('speaks HTTPS with a self-signed certificate or the given one', async () => {
    const ca = readFileSync(pipeline.path('data-a/node/listener.crt'));
    expect((await call(port + 1, '/health', { ca })).text).to.equal('ok');
    expect((await call(port + 2, '/vertices/keyed', { ca: own.cert, body: '{"k":"x"}' })).status).to.equal(200);
    expect((await arrival('{"k":"x"}')).keys).to.deep.equal(['x']);
  });

  it('refuses bad requests, and goes on', async () => {
    const answers = await Promise.all([
      post('bad', { authorization: 'Bearer another' }),
      call(port, '/vertices/in', { body: 'bad' }),
      post('bad', { 'x-numaflow-id': 'x'.repeat(257) }),
      post('bad', { 'x-numaflow-id': 'a\tb' }),
      post('bad', { 'x-numaflow-event-time': 'noon' }),
      post('bad', {}, 'keyed'),
      post('bad', {}, 'other'),
      post('x'.repeat(2049)),
      post('x'.repeat(2049), { 'transfer-encoding': 'chunked' }),
    ]);
    expect(answers.map(({ status }) => status)).to.deep.equal([401, 401, 400, 400, 400, 400, 404, 413, 413]);
    await post('good');
    await arrival('good');
    expect(pipeline.read().map(({ text }) => text)).not.to.include('bad');
  });

  it('takes an id again once its window has passed', async () => {
    await until('the id is taken twice', async () => {
      await post('{"k":"again"}', { 'x-numaflow-id': 'again' }, 'keyed');
      return pipeline.read().filter(({ keys }) => keys[0] === 'again').length >= 2;
    });
  });

  it('loses nothing that it acknowledged when it is killed, and drops repeats across the restart', async () => {
    const count = 1000;
    const send = (index) => post(`n${index}`, { 'x-numaflow-id': `n${index}` });
    const numbered = () => pipeline.read().flatMap(({ text }) => (/^n\d+$/.test(text) ? [text] : []));
    const acknowledged = [];
    await withCallers(20, count, async (index) => {
      if ((await send(index)).status === 200 && acknowledged.push(`n${index}`) === count / 2) await node.kill9();
    });
    expect(acknowledged.length).to.be.within(count / 2, count - 1);
    await start();
    await post('restarted');
    await arrival('restarted');
    expect(numbered()).to.include.members(acknowledged);

    await withCallers(20, 2 * count, async (index) => expect((await send(index >> 1)).status).to.equal(200));
    await post('last');
    await arrival('last');
    expect(numbered().sort()).to.deep.equal(Array.from({ length: count }, (_, index) => `n${index}`).sort());
  });
});
