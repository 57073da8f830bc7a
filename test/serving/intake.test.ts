import { once } from 'node:events';
import { createAdaptorServer } from '@hono/node-server';
import { expect } from 'chai';
import { Hono } from 'hono';
import { httpRoutes } from '../../cli/listeners/http-routes.js';
import { Intake } from '../../cli/listeners/intake.js';
import { Watcher } from '../../cli/listeners/watcher.js';
import { Inbox } from '../../src/sources/http/inbox.js';
import { until } from '../support/basics.js';
import { HOUR_MS, Partition, TrackerRig } from './support.js';

describe('the way of a request into its partition', () => {
  let partition, inbox, node, server, position;
  const open = () => (inbox = new Inbox(partition.context(position), partition.openState(), { keepMs: HOUR_MS }));
  const offer = (id, traceId = 't') => ({ id, traceId, value: '', headers: {} });
  const deliver = (...offers) => inbox.request({ offers, refuseUnreadable: false });
  const post = () => fetch(`http://127.0.0.1:${server.address().port}/vertices/in`, { method: 'POST', body: 'x' });
  const cut = async (count?) => {
    const batch = await inbox.read();
    position = batch.positionAfter(count ?? batch.length);
    inbox.beforeCommit(position);
    partition.commitState();
  };
  const commit = async () => {
    await cut();
    inbox.afterCommit(position);
  };

  beforeEach(async () => {
    [partition, position] = [new Partition(), undefined];
    open();
    node = { clock: partition.clock, direction: { held: [] }, ask: (_id, { body }) => inbox.request(body) };
    const app = new Hono();
    httpRoutes(node, { vertex: 'in', maxMessageBytes: 100 }, undefined, new AbortController().signal).addTo(app);
    server = createAdaptorServer({ fetch: app.fetch, overrideGlobalObjects: false });
    await once(server.listen(0, '127.0.0.1'), 'listening');
  });
  afterEach(() => server.close().closeAllConnections());

  it('answers a request, and a repeat of it, only after the commit', async () => {
    const answered = [];
    const answers = [deliver(offer('a')), deliver(offer('a', 'other'))].map((it) =>
      it.then((v) => answered.push(...v)),
    );
    await cut();
    await new Promise(setImmediate);
    expect(answered).to.deep.equal([]);
    inbox.afterCommit(position);
    await Promise.all(answers);
    expect(answered).to.deep.equal(['accepted', 'repeated']);
  });

  it('stores only the ids of the messages that a commit holds', async () => {
    void deliver(offer('a'), offer('b'));
    await cut(1);
    open();
    const verdicts = deliver(offer('a', 'other'), offer('b', 'other'));
    await commit();
    expect(await verdicts).to.deep.equal(['repeated', 'accepted']);
  });

  it('makes no second message when the partition stops between commit and answer', async () => {
    const answer = post();
    await cut();
    await inbox.close();
    open();
    expect((await answer).status).to.equal(200);
    expect(inbox.pending).to.equal(0);
  });

  it('removes ids that have expired', async () => {
    await Promise.all([deliver(offer('a'), offer('b')), commit()]);
    partition.aheadMs = 2 * HOUR_MS;
    const [verdicts] = await Promise.all([deliver(offer('b', 'other')), commit()]);
    expect(verdicts).to.deep.equal(['accepted']);
    expect(partition.keys('i')).to.deep.equal(['i/b']);
  });

  it('answers 429 while the partition is full', async () => {
    void deliver(...Array.from({ length: 10_000 }, (_, index) => offer(`n${index}`)));
    const refused = await post();
    expect([refused.status, refused.headers.get('retry-after')]).to.deep.equal([429, '1']);
    await commit();
    expect((await Promise.all([post(), commit()]))[0].status).to.equal(200);
  });

  it('sends a crowd in several deliveries, in order, and gives each request its own verdict', async () => {
    const deliveries = [];
    const verdictOf = ({ id }) => (id % 7 === 0 ? 'repeated' : 'accepted');
    node.ask = async (_id, { body }) => (deliveries.push(body.offers.map(({ id }) => id)), body.offers.map(verdictOf));
    const intake = new Intake(node, { vertex: 'in', maxMessageBytes: 1e6, signal: new AbortController().signal });
    const offers = Array.from({ length: 150 }, (_, id) => offer(String(id)));
    const exchangeOf = ({ id }) => ({
      request: { rawHeaders: [] },
      body: async () => Buffer.alloc(id === '60' ? 300_000 : 1),
    });
    const verdicts = await Promise.all(offers.map((each) => intake.submit(exchangeOf(each), each)));
    expect(verdicts).to.deep.equal(offers.map(verdictOf));
    expect(deliveries.flat()).to.deep.equal(offers.map(({ id }) => id));
    expect(deliveries.map(({ length }) => length)).to.deep.equal([48, 12, 1, 48, 41]);
  });

  it('answers 503 while the source is held', async () => {
    node.direction.held = ['in'];
    expect((await post()).status).to.equal(503);
    expect(inbox.pending).to.equal(0);
  });
});

describe('a node whose callers wait for results', () => {
  it('hears of a request whose news was lost on the way', async () => {
    const rig = new TrackerRig();
    let [asked, lost] = [0, 0];
    const ask = async (_id, { body }) => {
      asked++;
      const mail = await rig.tracker.request(body);
      if (mail.news.length > 0 && lost++ === 0) throw new Error('no answer');
      return mail;
    };
    const watcher = new Watcher({ ask, clock: rig.clock }, 'in.requests', new AbortController().signal);
    const offer = { id: 'r', traceId: 't0' };
    const watch = watcher.watch(offer, false);
    await until('the node waits', () => asked >= 3);
    rig.write(rig.receipts(rig.trace('r', { watcher: offer.watcher }), ['a']));
    expect(await watch.next()).to.include({ state: 'complete' });
    expect(lost).to.equal(2);
    watcher.forget(offer);
    await rig.tracker.close();
  });
});
