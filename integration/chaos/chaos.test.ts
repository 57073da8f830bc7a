import { execFileSync } from 'node:child_process';
import { expect } from 'chai';
import { seed } from '../../test/support/basics.js';
import { ownCluster } from '../support/kafka.js';
import { python } from '../support/tools.js';
import { CLUSTER, runChaos } from './run.js';

describe('the judge of a chaos run', () => {
  const cases = [
    ['passes the right output', 'pass', {}],
    ['counts a lost record', 'del totals[5]', { totals: { lost: 1 } }],
    ['counts a repeated record', 'totals.append(totals[5])', { totals: { repeated: 1 } }],
    ['counts a record behind a later one of its key', 'totals.append(totals.pop(5))', { totals: { reordered: 1 } }],
    ['counts a wrong state', 'totals[5]["total"] += 1', { totals: { wrong: 1 } }],
    ['counts a window that lacks a record', 'windows[5]["numbers"].pop()', { windows: { wrong: 1 } }],
    ['counts a lost window', 'del windows[5]', { windows: { lost: 1 } }],
  ];
  for (const [behaviour, damage, expected] of cases) {
    it(behaviour, function () {
      const script = [
        'import json, judge',
        'totals, windows = (list(rows.values()) for rows in judge.model(500).values())',
        damage,
        'print(json.dumps(judge.verdict(500, totals, windows)))',
      ].join('\n');
      const printed = execFileSync(python(this), ['-B', '-c', script], { cwd: new URL('.', import.meta.url) });
      const none = { lost: 0, repeated: 0, reordered: 0, wrong: 0 };
      expect(JSON.parse(printed)).to.deep.equal({
        totals: { expected: 500, ...none, ...expected.totals },
        windows: { expected: 48, ...none, ...expected.windows },
      });
    });
  }
});

describe('three nodes on three brokers', () => {
  let cluster;
  after(() => cluster?.destroy());

  it('lose, repeat and reorder nothing through one fault of each kind and a restart of every broker', async function () {
    this.timeout(900_000);
    const program = python(this);
    cluster = await ownCluster(this, CLUSTER);
    expect(await runChaos({ cluster, python: program, seed, minutes: 0 })).to.deep.equal([]);
  });
});
