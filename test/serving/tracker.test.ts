import { expect } from 'chai';
import fc from 'fast-check';
import { HaltError } from '../../src/errors.js';
import { MAX_RESULTS } from '../../src/serving/requests.js';
import { nextTrace } from '../../src/serving/trace.js';
import { Tracker } from '../../src/serving/tracker.js';
import { seed } from '../support/basics.js';
import { storeContract } from './store-contract.js';
import { HOUR_MS, receipt, TrackerRig } from './support.js';

describe('the tracker of served requests', () => {
  describe('with the default store', () => storeContract(() => undefined));

  it('completes a request at its last receipt, whatever its tree and their order', async () => {
    const { tree } = fc.letrec((tie) => ({
      tree: fc.oneof({ maxDepth: 5 }, fc.constant([]), fc.array(tie('tree'), { maxLength: 3 })),
    }));
    const receiptsOf = (children, trace) => [
      receipt(trace, 'v', 'done', children.length),
      ...children.flatMap((child) => receiptsOf(child, nextTrace(trace, 'v'))),
    ];
    const property = fc.asyncProperty(tree, fc.infiniteStream(fc.nat()), async (children, picks) => {
      const rig = new TrackerRig();
      const receipts = receiptsOf(children, rig.trace('r'));
      while (receipts.length > 0) {
        rig.write(receipts.splice(picks.next().value % receipts.length, 1));
        await rig.commit();
        rig.restart();
        expect((await rig.look('r')).state).to.equal(receipts.length > 0 ? 'pending' : 'complete');
      }
    });
    await fc.assert(property, { seed });
  });

  it('fails a request with too many results', async () => {
    const rig = new TrackerRig();
    rig.write(rig.receipts(rig.trace('r'), new Array(MAX_RESULTS + 1).fill('')));
    expect((await rig.look('r')).error).to.include('over the limit');
  });

  it('does not count the stragglers of an expired request for the next one with its id', async () => {
    const rig = new TrackerRig();
    const old = rig.receipts(rig.trace('r'), ['old']);
    rig.write(old.slice(0, 1));
    rig.aheadMs = 2 * HOUR_MS;
    const next = rig.receipts(rig.trace('r'), ['new']);
    rig.write([next[0], old[1]]);
    expect(await rig.look('r')).to.deep.include({ state: 'pending', lengths: [] });
  });

  it('refuses formats that it does not know', () => {
    const rig = new TrackerRig();
    expect(() => new Tracker(rig.context({ version: 2 }), rig.state)).to.throw(HaltError, 'version 2');
    expect(() => rig.write([receipt('2 0 in', 'in', 'done', 0)])).to.throw(HaltError, 'version 2');
  });
});
