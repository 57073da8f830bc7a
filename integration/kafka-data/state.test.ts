import { cpSync, existsSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { systemClock } from '../../src/clock.js';
import { FencedError, HaltError } from '../../src/errors.js';
import { transactionalId } from '../../src/isb/kafka/names.js';
import { Appender } from '../../src/isb/kafka/plain.js';
import { seal, takeSealed } from '../../src/isb/kafka/state-seal.js';
import { rejection, unit } from '../../test/isb/contract.js';
import { scratchFolder, until } from '../../test/support/basics.js';
import { parcel, useKafka } from './fixture.js';
import { createPipeline, IN } from './pipeline.js';

const FIRST = unit({
  state: [
    ['a', '1'],
    ['gone', '1'],
  ],
  checkpoint: 'first',
});
const SECOND = unit({
  state: [
    ['b', '2'],
    ['gone', null],
  ],
  checkpoint: 'second',
});
const AFTER_FIRST = { checkpoint: 'first', state: { a: '1', gone: '1' } };
const AFTER_BOTH = { checkpoint: 'second', state: { a: '1', b: '2' } };
const storedState = (place, key, value) => parcel(place, [`\x01${value}`], Buffer.from(`\x01${key}`));

describe('state on Kafka', () => {
  const kafka = useKafka();
  let pipeline;
  beforeEach(async () => {
    pipeline = await createPipeline(kafka);
    await pipeline.commit([FIRST]);
  });
  const elsewhere = () => ({ dataDir: scratchFolder() });

  it('takes nothing from an owner that has been fenced', async () => {
    const stale = await pipeline.claim(elsewhere());
    await pipeline.commit([{ ...SECOND, frames: unit({ frames: ['rightful'] }).frames }]);
    expect(await rejection(stale.commit(unit({ frames: ['stale'], state: [['a', 'stale']] })))).to.be.instanceOf(
      FencedError,
    );
    await stale.release();
    expect(await pipeline.restore(elsewhere())).to.eql(AFTER_BOTH);
    expect((await kafka.readAll(pipeline.buffer)).map(({ value }) => `${value}`)).to.eql(['rightful']);
  });

  it('leaves out the transaction that a dead owner left open, and restores to its abort marker', async () => {
    const dead = await kafka.manualProducer(transactionalId(pipeline.pipeline, IN));
    await dead.send(storedState(pipeline.state, 'a', 'never committed'));
    expect(await pipeline.restore()).to.eql(AFTER_FIRST);
    expect(await pipeline.restore(elsewhere())).to.eql(AFTER_FIRST);
  });

  it("restores what was committed behind another producer's open transaction", async () => {
    const owner = await pipeline.claim(elsewhere());
    const stranger = await kafka.manualProducer();
    await stranger.send(storedState(pipeline.state, 'a', 'of a stranger'));
    await owner.commit(SECOND);
    const restoring = pipeline.restore();
    await until('the restore has begun', () => !existsSync(pipeline.sealedDir));
    await kafka.readAll(await kafka.createTopic());
    await stranger.end(false);
    expect(await restoring).to.eql(AFTER_BOTH);
    await owner.release();
  });

  it('restores with the local folder deleted', async () => {
    await pipeline.commit([SECOND]);
    rmSync(pipeline.dataDir, { recursive: true });
    expect(await pipeline.restore()).to.eql(AFTER_BOTH);
  });

  it('brings a cache that is behind up to date, without rebuilding it', async () => {
    await pipeline.commit([SECOND], elsewhere());
    expect(existsSync(pipeline.sealedDir)).to.equal(true);
    expect(await pipeline.restore()).to.eql(AFTER_BOTH);
    expect(pipeline.notices).to.eql([]);
  });

  it('holds more than the cache keeps in memory', async () => {
    const state = Array.from({ length: 3000 }, (_, index) => [`key ${index}`, `${index}`.padEnd(3000)]);
    await pipeline.commit([SECOND, unit({ state }), unit({ state: state.slice(1).map(([key]) => [key, null]) })]);
    const expected = { ...AFTER_BOTH.state, [state[0][0]]: state[0][1] };
    for (const where of [{}, elsewhere()]) expect((await pipeline.restore(where)).state).to.eql(expected);
  });

  const dataFile = () => join(pipeline.sealedDir, 'data.mdb');
  const rewrite = (path, change) => writeFileSync(path, change(readFileSync(path, 'latin1')), 'latin1');
  const damages = {
    'a changed value': () => rewrite(dataFile(), (text) => text.replaceAll('gone', 'gune')),
    'a file that is cut short': () => truncateSync(dataFile(), 100),
    'a file that is missing': () => rmSync(dataFile()),
    'a seal that is no JSON': () => rewrite(join(pipeline.sealedDir, 'seal.json'), (text) => text.slice(9)),
    'a changed seal': () => rewrite(join(pipeline.sealedDir, 'seal.json'), (text) => text.replace('true', 'false')),
  };
  for (const [damage, inflict] of Object.entries(damages)) {
    it(`does not trust a cache with ${damage}`, async () => {
      inflict();
      expect(await pipeline.restore()).to.eql(AFTER_FIRST);
    });
  }

  it('does not trust a cache from another incarnation, or older than deletions are kept', async () => {
    await pipeline.restore({ incarnation: 'two' });
    await pipeline.restore({ incarnation: 'two', clock: { ...systemClock, now: () => Date.now() + 86_400_000 } });
    expect(pipeline.notices.join()).to.match(/another incarnation.*missed deletions/);
  });

  it('does not trust a cache that is ahead of the last commit, even once the log has grown past it', async () => {
    // A topic that has lost its tail is played by a second one, whose id is put into the cache's seal.
    await pipeline.commit([unit({ state: [['lost', '1']], checkpoint: 'lost' })]);
    const shorter = await createPipeline(kafka);
    await shorter.commit([FIRST], elsewhere());
    const { id: topicId } = await kafka.client.cluster.describe(shorter.state.topic);
    const plant = async () => {
      cpSync(pipeline.dataDir, shorter.dataDir, { recursive: true });
      const [home, folder] = [join(shorter.sealedDir, '..'), join(shorter.sealedDir, '..', 'planted')];
      await seal(home, folder, { ...(await takeSealed(home, folder)), topicId });
    };
    await plant();
    expect(await shorter.restore()).to.eql(AFTER_FIRST);
    await shorter.commit([unit({ state: [['b', '2']], checkpoint: 'lost' }), SECOND], elsewhere());
    await plant();
    expect(await shorter.restore()).to.eql(AFTER_BOTH);
    expect(shorter.notices.join()).to.match(/ahead of the last commit.*checkpoint is not in the topic/);
  });

  it('halts on a record of an unknown version', async () => {
    await new Appender(kafka.client, pipeline.state).append([
      { key: Buffer.from('\x01a'), value: Buffer.from('\x02new') },
    ]);
    const error = await rejection(pipeline.restore());
    expect(error).to.be.instanceOf(HaltError);
    expect(error.message).to.match(/offset 4 is not in a state format that this release reads/);
  });
});
