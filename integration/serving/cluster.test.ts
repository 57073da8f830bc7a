import { expect } from 'chai';
import { until } from '../../test/support/basics.js';
import { kafkaBrokers } from '../support/kafka.js';
import { call, freePorts, ready, withCallers } from '../support/listeners.js';
import { killAll, Pipeline } from '../support/pipeline.js';
import { startRedis } from '../support/redis.js';

/** The kill meets as many requests in flight at any total. The variable is for a longer run, such as 10,000. */
const REQUESTS = Number(process.env.MILLRACE_TEST_REQUESTS ?? 2000);
const CALLERS = 100;
const NODES = ['a', 'b', 'c'];

describe('three nodes that serve requests', function () {
  this.timeout(600_000);
  let redis;
  afterEach(() => Promise.all([killAll(), redis?.stop()]));

  async function killMidway(brokers, store, victimRuns) {
    const pipeline = new Pipeline(brokers);
    const port = await freePorts(2 * NODES.length);
    const portOf = (id) => port + 2 * NODES.indexOf(id);
    pipeline.write('twice.js', 'export default (m) => [{ value: `${m.text()}/1;` }, { value: `${m.text()}/2;` }];');
    pipeline.define([
      { name: 'in', source: { serving: { ports: { http: port, https: port + 1 }, store } } },
      { name: 'twice', udf: { handler: './twice.js' }, partitions: 3, scale: { min: 3 } },
      { name: 'out', sink: { serve: {} } },
    ]);
    const start = (id) => pipeline.start(id, ['--threads', '1'], { MILLRACE_PORT_OFFSET: String(portOf(id) - port) });
    const nodes = Object.fromEntries(NODES.map((id) => [id, start(id)]));
    for (const id of NODES) await ready(nodes[id], portOf(id));
    await until('all have joined', async () => (await nodes.a.status()).nodes.length === NODES.length);
    const ask = (node, route, id, body?) =>
      call(portOf(node), `/v1/process/${route}`, { body, headers: { 'x-numaflow-id': id } });

    for (let round = 0; round < 5; round++) {
      const answers = await Promise.all(NODES.map((node) => ask(node, 'sync', `race${round}`, node)));
      expect(answers.map(({ status }) => status).sort()).to.deep.equal([200, 409, 409]);
      const winner = answers.findIndex(({ status }) => status === 200);
      expect(answers[winner].text).to.equal(`${NODES[winner]}/1;${NODES[winner]}/2;`);
    }

    let alive = NODES;
    const nodeFor = (index) => alive[index % alive.length];
    const expected = (id) => `${id}/1;${id}/2;`;
    const isCutOff = ({ status }) => status === 0 || status === 503;
    await withCallers(CALLERS, REQUESTS, async (index) => {
      if (index === REQUESTS / 2) {
        const victim = (await nodes.a.vertex(victimRuns)).partitions[0].node;
        await nodes[victim].kill9();
        alive = NODES.filter((id) => id !== victim);
      }
      const [id, route] = [`r${index}`, index % 4 === 0 ? 'async' : 'sync'];
      let tries = 0;
      const answer = await until(
        `${id} is answered`,
        async () => {
          const answer = await ask(nodeFor(index + tries++), route, id, id);
          return !isCutOff(answer) && answer;
        },
        200_000,
      );
      // A request that was cut off may have been accepted all the same.
      if (answer.status === 409 && tries > 1) return;
      expect(answer.status, answer.text).to.equal(200);
      if (route === 'sync') expect(answer.text).to.equal(expected(id));
    });

    await withCallers(CALLERS, REQUESTS, async (index) => {
      const id = `r${index}`;
      const answer = await until(`${id} is complete`, async () => {
        const answer = await ask(nodeFor(index + 1), `fetch?id=${id}`, id);
        return !isCutOff(answer) && !answer.text.includes('in-progress') && answer;
      });
      expect(answer.text).to.equal(expected(id));
      if (redis)
        expect((await redis.command('LRANGE', `request:${id}:results`, '0', '-1')).join('')).to.equal(expected(id));
    });
    // Nothing ran twice into a request that was already complete.
    const written = async () => (await nodes[alive[0]].vertex('out')).written;
    await until('the counts have arrived', async () => (await written()) >= 2 * (REQUESTS + 5));
    expect(await written()).to.equal(2 * (REQUESTS + 5));
  }

  it("give each request its own results once, when the source's node is killed", async function () {
    await killMidway(await kafkaBrokers(this), undefined, 'in');
  });

  it("do so with Redis, when the tracker's node is killed", async function () {
    redis = await startRedis(this);
    await killMidway(await kafkaBrokers(this), { url: redis.url }, 'in.requests');
  });
});
