import { fork } from 'node:child_process';
import { expect } from 'chai';
import { UsageError } from '../../src/errors.js';
import { resetKafka } from '../../src/isb/kafka/coordinator/reset.js';
import { ConnectionError } from '../../src/isb/kafka/protocol.js';
import { rejection } from '../../test/isb/contract.js';
import { until } from '../../test/support/basics.js';
import { kafkaBrokers, uniqueName } from '../support/kafka.js';
import { agreed, cleanUp, keep, openClient, openNode, Watcher } from './nodes.js';

/** Longer than a test may take, so a test with it passes only if no session had to run out. */
const ENDLESS = { sessionTimeoutMs: 600_000 };
const JOIN_GROUP_KEY = 11;

describe('membership on Kafka', () => {
  let brokers, pipeline;
  before(async function () {
    brokers = await kafkaBrokers(this);
  });
  beforeEach(() => (pipeline = uniqueName()));
  afterEach(() => cleanUp(brokers, pipeline));

  const join = async (nodeId, options = ENDLESS, vertices = undefined) =>
    new Watcher(nodeId, vertices).join(await openNode(brokers, pipeline, options));

  function joinAsProcess(nodeId, sessionTimeoutMs) {
    const watcher = new Watcher(nodeId);
    const args = [brokers, pipeline, nodeId, String(sessionTimeoutMs)];
    const child = fork(new URL('member-process.ts', import.meta.url), args, {
      execArgv: ['--import', 'tsx'],
      silent: true,
    });
    child.on('message', ({ placement, failure }) =>
      placement ? watcher.onPlacement(placement) : watcher.onFailure(new Error(failure)),
    );
    child.stderr.pipe(process.stderr);
    keep({ close: () => child.kill('SIGKILL') });
    return Object.assign(watcher, { child });
  }

  it('moves only what a new node takes, and what a leaving node hands over', async () => {
    const [a, b] = await Promise.all([join('a'), join('b')]);
    await agreed([a, b]);
    const [ofTwo, seenOfTwo] = [a.owned, a.placements.length];
    const c = await join('c');
    await agreed([a, b, c]);
    const ofThree = a.owned;
    expect([a, b, c].map(({ owned }) => owned.length)).to.eql([3, 3, 3]);
    expect(ofTwo).to.include.deep.members(ofThree);
    await b.membership.leave();
    await agreed([a, c]);
    expect(a.owned).to.include.deep.members(ofThree);
    expect(a.placements.slice(seenOfTwo).map(({ nodes }) => nodes.length)).not.to.include(0);
    expect(await b.membership.confirm({ vertex: 'in', partition: 0 })).to.equal(false);
  });

  it('confirms by the placement that a rebalance ends with', async () => {
    const pinned = () => [{ vertex: 'in', partitions: 1, node: owner }];
    let owner = 'a';
    const [a, b] = await Promise.all([join('a', ENDLESS, pinned), join('b', ENDLESS, pinned)]);
    await agreed([a, b]);
    const id = { vertex: 'in', partition: 0 };
    for (const [next, other] of [
      [b, a],
      [a, b],
      [b, a],
    ]) {
      owner = next.nodeId;
      next.membership.rebalance();
      expect(await Promise.all([next.membership.confirm(id), next.membership.confirm(id)])).to.eql([true, true]);
      expect(await other.membership.confirm(id)).to.equal(false);
    }
  });

  it("gives a node that restarts its own partitions, without waiting for its old self's session", async () => {
    const b = await join('b');
    let first;
    for (let restart = 0; restart < 5; restart++) {
      const coordinator = await openNode(brokers, pipeline, ENDLESS);
      const a = await new Watcher('a').join(coordinator);
      await agreed([a, b]);
      expect(a.owned).to.eql((first ??= a.owned));
      // With its connections gone it cannot say that it leaves, as after kill -9.
      await coordinator.client.close();
    }
  });

  it('places the topology of a node that restarts, not that of its old self', async () => {
    const old = joinAsProcess('a', ENDLESS.sessionTimeoutMs);
    await agreed([old]);
    old.child.kill('SIGKILL');
    const a = await join('a', ENDLESS, () => [{ vertex: 'new', partitions: 1 }]);
    await agreed([a]);
    expect(a.placements).to.eql([{ nodes: ['a'], owners: { new: ['a'] } }]);
  });

  it('takes the partitions of a frozen node, which learns of that when it thaws', async () => {
    const a = await join('a');
    const b = joinAsProcess('b', 6000);
    await agreed([a, b]);
    const seen = b.placements.length;
    b.child.kill('SIGSTOP');
    await agreed([a]);
    expect(a.owned).to.have.length(9);
    b.child.kill('SIGCONT');
    await agreed([a, b]);
    expect(b.placements[seen].nodes).to.eql([]);
  });

  it('ends the membership of the earlier of two live nodes with one id', async () => {
    const earlier = await join('a');
    await agreed([earlier]);
    const later = await join('a');
    const failure = await until('the earlier one fails', () => earlier.failure);
    expect(failure).to.be.instanceOf(UsageError);
    expect(failure.message).to.include('Another live node has the id "a"').and.include('--node-id');
    expect(earlier.placement.nodes).to.eql([]);
    await earlier.membership.leave();
    expect(await later.membership.confirm({ vertex: 'in', partition: 0 })).to.equal(true);
    expect(later.placements.map(({ nodes }) => nodes)).to.eql([['a']]);
  });

  it('does not take a join of its own that arrives late for another node', async () => {
    const coordinator = await openNode(brokers, pipeline, ENDLESS);
    const { cluster } = coordinator.client;
    const send = cluster.send.bind(cluster);
    let deliverLate;
    cluster.send = async (broker, api, ...rest) => {
      if (api.key !== JOIN_GROUP_KEY || deliverLate) return send(broker, api, ...rest);
      deliverLate = () => send(broker, api, ...rest);
      throw new ConnectionError('the connection has stalled');
    };
    const a = await new Watcher('a').join(coordinator);
    await agreed([a]);
    await deliverLate();
    await until('it has joined again', () => a.failure ?? a.placements.length === 3);
    expect([a.failure, a.placements.map(({ nodes }) => nodes)]).to.eql([undefined, [['a'], [], ['a']]]);
  });

  it('leaves nothing behind when a node leaves before it has been placed', async () => {
    await (await join('a')).membership.leave();
    await agreed([await join('b')]);
  });

  it('names a session timeout that the brokers refuse', async () => {
    const a = await join('a', { sessionTimeoutMs: 50 });
    expect((await until('it fails', () => a.failure)).message)
      .to.include('50 ms')
      .and.include('group.min.session');
  });

  it('keeps a pipeline from being reset until its nodes have left', async () => {
    const a = await join('a');
    await agreed([a]);
    const options = { client: await openClient(brokers), pipeline, sessionTimeoutMs: 0 };
    const error = await rejection(resetKafka(options));
    expect(error).to.be.instanceOf(UsageError);
    expect(error.message).to.include('running it: a.');
    await a.membership.leave();
    expect(await resetKafka(options)).to.equal(true);
  });
});
