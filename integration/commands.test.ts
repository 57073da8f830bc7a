import { existsSync, rmSync } from 'node:fs';
import { expect } from 'chai';
import { freePort, until } from '../test/support/basics.js';
import { kafkaBrokers } from './support/kafka.js';
import { fileSink, killAll, Pipeline } from './support/pipeline.js';

const source = (follow) => ({ name: 'in', source: { file: { path: 'in.jsonl', follow } } });

describe('the command line', function () {
  this.timeout(180_000);
  afterEach(killAll);

  it('exits 2 on a wrong call or topology, and 1 when no node answers', async () => {
    const pipeline = new Pipeline();
    expect(await pipeline.call('runn')).to.include({ status: 2, out: '' });
    pipeline.define([source(false), { name: 'cat', udf: { container: { image: 'example/cat' } } }, fileSink('out')]);
    expect((await pipeline.call('validate', 'topology.json')).status).to.equal(0);
    expect((await pipeline.run(2)).log).to.match(/"cat".*example\/cat.*"images"/);
    const { status, log } = await pipeline.call('status', '--admin', `127.0.0.1:${await freePort()}`);
    expect([status, log.slice(0, 15)]).to.deep.equal([1, 'No node answers']);
  });

  it('shows the status of a running node, and ends a followed file with --to-end', async () => {
    const pipeline = new Pipeline();
    pipeline.define([source(true), fileSink('out')]);
    pipeline.feed([1, 2, 3]);
    const node = pipeline.start();
    await until('all is written', async () => (await node.vertex('out')).written === 3);
    const status = JSON.parse((await pipeline.call('status', '--json', '--admin', await node.admin())).out);
    expect(status).to.include({ name: pipeline.name, phase: 'Running' });
    expect(status.nodes[0].id).to.equal('a');
    expect(status.vertices[1]).to.include({
      name: 'out',
      replicas: 1,
      pending: 0,
      read: 3,
      late: 0,
      failed: 0,
      dropped: 0,
    });
    expect((await pipeline.call('status', '--admin', await node.admin())).out).to.match(/^out +1 +0 +3 +3 /m);
    node.kill('SIGINT');
    expect(await node.exited).to.equal(0);

    pipeline.feed([4]);
    await pipeline.run(0, ['--to-end']);
    expect(pipeline.read()).to.deep.equal([1, 2, 3, 4]);
  });

  for (const where of ['embedded', 'on Kafka']) {
    it(`resets a pipeline only when told to, ${where}`, async function () {
      const pipeline = new Pipeline(where === 'embedded' ? undefined : await kafkaBrokers(this));
      const reset = [
        'reset',
        'topology.json',
        '--data',
        'data-a',
        ...(pipeline.brokers ? ['--brokers', pipeline.brokers] : []),
      ];
      pipeline.define([source(false), fileSink('out')]);
      pipeline.feed([1]);
      await pipeline.run();
      expect((await pipeline.call(...reset)).status).to.equal(2);
      expect(existsSync(pipeline.path('data-a'))).to.equal(true);
      expect((await pipeline.call(...reset, '--yes')).status).to.equal(0);
      rmSync(pipeline.path('out.jsonl'));
      await pipeline.run();
      expect(pipeline.read()).to.deep.equal([1]);
    });
  }
});
