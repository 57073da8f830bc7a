import { expect } from 'chai';
import { spawnPlacement } from '../../actors/placement.js';
import { World } from '../../cli/testing/world.js';
import { silentLog } from '../support/basics.js';
import { handler, quickPlan } from '../support/quick-plan.js';
import { Bench, line, map, pass, sink, source } from './support.js';

const reportOf = (...partitions) => ({ partitions, replicas: {}, tallies: {}, failures: [] });
const phaseOf = (phase, vertex) => ({ vertex, partition: 0, version: 1, phase });

describe('a partition that leaves its node and comes back', () => {
  it('is not taken for stopped when the thread that it has left reports last', async () => {
    const { actors, clock } = new World();
    const [hosts, heard] = [[], []];
    const { actor } = spawnPlacement(
      actors,
      {
        nodeId: 'a',
        threads: 2,
        clock,
        log: silentLog,
        startHost: (node) => (hosts.push(node), { assign() {} }),
        onReport: (_host, { partitions }) => heard.push(...partitions.map(({ vertex, phase }) => `${vertex} ${phase}`)),
      },
      (error) => heard.push(error),
    );
    const own = (...names) => {
      const owners = Object.fromEntries(names.map((name) => [name, ['a']]));
      actor.tell({ kind: 'placed', placement: { nodes: ['a'], owners } });
      return clock.run(0);
    };
    const vertices = [{ name: 'in', source: { http: {} } }, map('work', handler), sink()];
    const plans = { 1: quickPlan(line(vertices, { into: { out: { chain: true } } })) };
    const direction = { run: 1, version: 1, plans, splits: new Map(), replicas: new Map(), held: [] };
    actor.tell({ kind: 'directed', direction });
    await own('in', 'work');
    await own();
    await own('work');
    hosts[0].report(reportOf(phaseOf('running', 'work'), phaseOf('running', 'out')));
    hosts[1].report(reportOf(phaseOf('stopped', 'work'), phaseOf('stopped', 'out')));
    expect(heard).to.deep.equal(['work running', 'out running']);
  });

  it('is heard of again, though it is idle and its thread never learnt that it was away', async () => {
    const bench = new Bench();
    await bench.start(line([source(), map('work', pass), sink()]));
    await bench.pass(5000);
    const node = bench.node.running;
    const { placement } = node.view;
    const away = { nodes: ['node', 'other'], owners: { ...placement.owners, work: ['other'] } };
    const heartbeat = { node: 'other', admin: null, ...reportOf(phaseOf('starting', 'work')) };
    node.watcher.tell({ kind: 'placed', placement: away });
    node.watcher.tell({ kind: 'heartbeat', heartbeat });
    await bench.pass(0);
    node.actors.tell({ kind: 'placed', placement });
    await bench.pass(5000);
    expect(bench.status('work').partitions[0].phase).to.equal('running');
    bench.world.close();
  });
});
