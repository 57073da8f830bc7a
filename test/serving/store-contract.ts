import { randomBytes, randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { HOUR_MS, TrackerRig } from './support.js';

/** What every store must do. `storeOf` gives it, or nothing for the default one. */
export function storeContract(storeOf) {
  let rig, id;
  beforeEach(() => {
    rig = new TrackerRig(storeOf());
    id = `an id: ${randomUUID()}`;
  });

  const expectResults = async (results) => {
    const { state, lengths, bytes } = await rig.look(id);
    expect({ state, lengths }).to.deep.equal({ state: 'complete', lengths: results.map(({ length }) => length) });
    expect(bytes.equals(Buffer.concat(results.map((result) => Buffer.from(result))))).to.equal(true);
  };

  const cases = {
    'no result': [],
    'one result': ['one'],
    'empty, equal and binary results': ['', 'a', 'a', Buffer.from([0, 255, 13, 10])],
    'results larger than one answer': [randomBytes(700_001), randomBytes(48 * 1024), randomBytes(900_000)],
  };
  for (const [name, results] of Object.entries(cases)) {
    it(`keeps ${name} across a restart`, async () => {
      rig.write(rig.receipts(rig.trace(id), results));
      await rig.commit();
      rig.restart();
      await expectResults(results);
    });
  }

  it('does not know other ids', async () => {
    expect(await rig.look(id)).to.equal(null);
  });

  it('shows the results so far of a request that is under way', async () => {
    const receipts = rig.receipts(rig.trace(id), ['a', 'b']);
    rig.write(receipts.slice(0, 2));
    await rig.commit();
    rig.restart();
    expect(await rig.look(id)).to.deep.include({ state: 'pending', bytes: Buffer.from('a') });
    rig.write(receipts.slice(2));
    await rig.commit();
    await expectResults(['a', 'b']);
  });

  it('has each result once after a crash between saving and committing', async () => {
    const receipts = rig.receipts(rig.trace(id), ['a', 'bb']);
    rig.write(receipts);
    await rig.tracker.cut().flush?.();
    rig.restart();
    rig.write(receipts);
    await rig.commit();
    await expectResults(['a', 'bb']);
  });

  it('tells a waiting node once the results can be read', async () => {
    const mail = () => rig.tracker.request({ ask: 'mail', mailbox: 'box', recheck: [] });
    expect((await mail()).fresh).to.equal(true);
    const waiting = mail();
    rig.write(rig.receipts(rig.trace(id, { watcher: '.box' }), ['a']));
    await rig.commit();
    expect((await waiting).news).to.have.length(1);
    expect((await waiting).news[0]).to.include({ id, state: 'complete', bytes: btoa('a') });
  });

  it('forgets a request that has expired, and lets its id be used again', async () => {
    rig.write(rig.receipts(rig.trace(id), [randomBytes(100_000), 'old']));
    await rig.commit();
    rig.aheadMs = 2 * HOUR_MS;
    expect(await rig.look(id)).to.equal(null);
    rig.write(rig.receipts(rig.trace(id), ['new']));
    await rig.commit();
    await expectResults(['new']);
    rig.aheadMs = 4 * HOUR_MS;
    await rig.commit();
    expect(['r', 'c', 'x'].flatMap((prefix) => rig.keys(prefix))).to.deep.equal([]);
  });
}
