import { once } from 'node:events';
import * as http from 'node:http';
import * as https from 'node:https';
import { inspect } from 'node:util';
import { expect } from 'chai';
import { systemClock } from '../../src/clock.js';
import { BadMessageError, HaltError } from '../../src/errors.js';
import { Envelope } from '../../src/message/envelope.js';
import { secretReader } from '../../src/secrets.js';
import { startHttpSink } from '../../src/sinks/http.js';
import { until } from '../../test/support/basics.js';
import { killAll, Pipeline } from '../support/pipeline.js';
import { loopbackCertificate } from './certificates.js';

describe('the HTTP sink', function () {
  this.timeout(120_000);
  const closers = [];
  afterEach(async () => {
    await killAll();
    for (const close of closers.splice(0)) await close();
  });

  async function serve(answer, tls = undefined) {
    const requests = [];
    const listener = async (request, response) => {
      const body = Buffer.concat(await request.toArray()).toString();
      requests.push({ method: request.method, url: request.url, headers: request.headers, body });
      answer(response, requests.at(-1));
    };
    const server = (tls ? https.createServer(tls, listener) : http.createServer(listener)).listen(0, '127.0.0.1');
    await once(server, 'listening');
    closers.push(() => (server.closeAllConnections(), server.close()));
    return { url: `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`, requests };
  }

  /** Resolves to null, or to the error. */
  function sinkOf(url, more = {}, clock = systemClock) {
    const plan = { kind: 'http', url, method: 'POST', headers: {}, timeoutMs: 60_000, ...more };
    const sink = startHttpSink(plan, secretReader('', { SECRET: 'hunter2', BROKEN: 'hunter2\r\nX: y' }), clock);
    closers.push(() => sink.stop());
    return (text, signal = new AbortController().signal) =>
      sink.call(Object.assign(Envelope.ofText(text, 0), { idPrefix: 'id-' }), { signal }).catch((error) => error);
  }

  it('sends the value with its id, token and headers as they are', async () => {
    const { url, requests } = await serve((response) => response.end());
    const headers = { 'X-Plain': '{id} %0d%0a $&', 'X-Secret': { env: 'SECRET' } };
    expect(await sinkOf(`${url}/in?a=1`, { method: 'PUT', headers, token: { env: 'SECRET' } })('{"é":1}')).to.equal(
      null,
    );
    expect(requests[0]).to.include({ method: 'PUT', url: '/in?a=1', body: '{"é":1}' });
    expect(requests[0].headers).to.include({
      'idempotency-key': 'id-0-0',
      'content-type': 'application/json',
      authorization: 'Bearer hunter2',
      'x-plain': '{id} %0d%0a $&',
      'x-secret': 'hunter2',
    });
  });

  it('tells statuses that may pass from those that will not, follows no redirect and shows no secret', async () => {
    const { url, requests } = await serve((response, { body, headers }) =>
      response.writeHead(Number(body), 'hunter2', { location: '/elsewhere' }).end(JSON.stringify(headers)),
    );
    const send = sinkOf(`${url}/hunter2?key=hunter2`, { token: { env: 'SECRET' } });
    const expected = {
      written: [200, 204],
      retried: [408, 409, 429, 500, 503],
      failed: [301, 307, 400, 401, 404, 422],
    };
    const outcomes = { written: [], retried: [], failed: [] };
    for (const status of Object.values(expected).flat()) {
      const error = await send(String(status));
      outcomes[error === null ? 'written' : error instanceof BadMessageError ? 'failed' : 'retried'].push(status);
      expect(inspect(error)).not.to.include('hunter2');
    }
    expect(outcomes).to.eql(expected);
    expect(requests).to.have.length(13);
  });

  it('refuses a secret that would add a header, without showing it', () => {
    expect(() => sinkOf('http://127.0.0.1:1', { token: { env: 'BROKEN' } })).to.throw(
      HaltError,
      /^(?!.*hunter2).*line break/s,
    );
  });

  it('gives up on a silent server, waits no longer than that for Retry-After, and stops with its partition', async () => {
    const { url, requests } = await serve(
      (response, { body }) => body === 'busy' && response.writeHead(429, { 'retry-after': '9999' }).end(),
    );
    const timers = new Set();
    const delaysMs = [];
    const after = (delayMs, action) => {
      const timer = { action };
      delaysMs.push(delayMs);
      timers.add(timer);
      return () => timers.delete(timer);
    };
    const send = sinkOf(url, { timeoutMs: 700 }, { ...systemClock, after });
    const silent = send('silent');
    await until('it has arrived', () => requests.length === 1);
    [...timers][0].action();
    expect((await silent).message).to.include('no answer within 700 ms');

    const busy = send('busy');
    await until('it waits', () => delaysMs.length === 3);
    expect(delaysMs).to.eql([700, 700, 700]);
    const partition = new AbortController();
    const abandoned = send('silent', partition.signal);
    await until('it has arrived', () => requests.length === 3);
    partition.abort();
    expect((await abandoned).message).to.include('failed');
    for (const { action } of [...timers]) action();
    expect((await busy).message).to.include('429');
  });

  it('hangs up on an endless answer', async () => {
    let closed = false;
    const { url } = await serve((response) => {
      const pour = () => void (closed || response.write(Buffer.alloc(16_384), () => setImmediate(pour)));
      response.on('close', () => (closed = true));
      pour();
    });
    expect(await sinkOf(url)('x')).to.equal(null);
    await until('the connection is closed', () => closed, 30_000);
  });

  it('checks the certificate unless told not to, and shows its own', async function () {
    const { cert, key, mutual } = loopbackCertificate(this);
    const { url, requests } = await serve((response) => response.end(), { cert, key, ca: cert, requestCert: true });
    expect(await sinkOf(url, { tls: mutual })('x')).to.equal(null);
    expect(await sinkOf(url, { tls: { ...mutual, caCert: undefined, insecureSkipVerify: true } })('x')).to.equal(null);
    expect((await sinkOf(url)('x')).message).to.match(/self.signed/);
    expect(requests).to.have.length(2);
  });

  it("retries under one key, falls back, and sends what the fallback refuses down the primary's failed edge", async () => {
    let flaky = 0;
    const { url, requests } = await serve((response, { url: path, body }) => {
      const refused = body === '"doomed"' || (body === '"second-best"' && path === '/primary');
      response.writeHead(refused ? 400 : body === '"flaky"' && flaky++ < 2 ? 503 : 200).end();
    });
    const pipeline = new Pipeline();
    pipeline.feed(['fine', 'flaky', 'doomed', 'second-best', 'fine']);
    const sink = {
      http: { url: `${url}/primary` },
      fallback: { http: { url: `${url}/fallback` } },
      retryStrategy: { onFailure: 'fallback' },
    };
    pipeline.define(
      [
        { name: 'in', source: { file: { path: 'in.jsonl' } } },
        { name: 'web', sink },
        { name: 'dead', sink: { file: { path: 'dead.jsonl', format: 'envelope' } } },
      ],
      {
        ordered: { enabled: true },
        edges: [
          { from: 'in', to: 'web' },
          { from: 'web', to: 'dead', carries: 'failed' },
        ],
      },
    );
    await pipeline.run();
    const sentTo = (path) => requests.filter((request) => request.url === path).map(({ body }) => JSON.parse(body));
    expect(sentTo('/primary')).to.eql(['fine', 'flaky', 'flaky', 'flaky', 'doomed', 'second-best', 'fine']);
    expect(sentTo('/fallback')).to.eql(['doomed', 'second-best']);
    const keys = requests
      .filter((request) => request.url === '/primary')
      .map(({ headers }) => headers['idempotency-key']);
    expect(keys.map((key) => keys.indexOf(key))).to.eql([0, 1, 1, 1, 4, 5, 6]);
    const letters = pipeline.read('dead');
    expect(letters.map(({ value, headers }) => [value, headers['x-millrace-vertex']])).to.eql([
      ['doomed', 'web.fallback'],
    ]);
    expect(letters[0].headers['x-millrace-error']).to.include('400 Bad Request');
  });
});
