import { setImmediate as turn } from 'node:timers/promises';
import { expect } from 'chai';
import { ReplicaLostError } from '../../src/errors.js';
import { Envelope } from '../../src/message/envelope.js';
import { Keys } from '../../src/message/keys.js';
import { builtinReducer } from '../../src/window/operator.js';
import { accumulator, fixed, listers, Rig, sliding, vertexOf } from './rig.js';

const range = (length) => Array.from({ length }, (_, index) => index);

function sorter(more) {
  const vertex = vertexOf(accumulator(10), { code: { kind: 'builtin', name: 'sort', kwargs: {} }, ...more });
  return new Rig(vertex, builtinReducer(vertex));
}

describe('an accumulator', () => {
  it('sorts what the watermark has passed, and holds it just below the oldest retained input', async () => {
    const rig = sorter();
    [7, 3, 5, 3].forEach((time, id) => rig.accept({ id, time }));
    expect(rig.advance({ watermark: 5 }).watermark).to.equal(2);
    expect((await rig.settle()).watermark).to.equal(4);
    expect(rig.values()).to.deep.equal([1, 3]);
    await rig.end();
    const times = rig.all('result').map(({ message }) => `${message.json()} at ${message.eventTime}/${message.stamp}`);
    expect(times).to.deep.equal(['1 at 3/3', '3 at 3/3', '2 at 5/5', '0 at 7/7']);
    expect(new Set(rig.all('result').map(({ message }) => message.id)).size).to.equal(4);
  });

  const values = [
    ['text', Buffer.from('\ufeffgrüß 😀')],
    ['bytes that are no text', Buffer.from([0xff, 0, 0xed, 0xa0, 0x80])],
    ['nothing', Buffer.alloc(0)],
    ['a megabyte that JSON would make six', Buffer.alloc(1 << 20, 1)],
  ];
  for (const [what, bytes] of values) {
    it(`keeps ${what} through a restart, with keys, headers and baggage`, async () => {
      const rig = sorter({ keyed: false });
      const labels = { headers: { a: 'b' }, baggage: { metadata: Buffer.of(200), trace: 't' } };
      const input = Envelope.ofBytes(Buffer.concat([Buffer.of(1), bytes]), 1, bytes.length + 1, -5);
      rig.accept(Object.assign(input, labels, { keySet: Keys.of(['x', 'y']) }));
      rig.commit();
      for (const stored of rig.disk.entries.values()) expect(stored.length).to.be.below(1 << 19);
      rig.restart();
      await rig.end();
      rig.commit();
      const [{ message }] = rig.all('result');
      expect(message.value.equals(bytes)).to.equal(true);
      expect(message).to.deep.include({ ...labels, keys: ['x', 'y'], eventTime: -5 });
      expect(rig.disk.entries.size).to.equal(0);
    });
  }

  it('that emits nothing frees its state and hold, and stays level under ever-new keys', async () => {
    const silent = { add: (message, { state }) => state.set(message.text()) };
    const rig = new Rig(vertexOf(accumulator(50)), { kind: 'accumulator', accumulator: silent }, 1 << 30);
    const levels = [];
    for (let time = 10_000; time < 15_000; time++) {
      rig.accept({ id: time, time, keys: [`key ${time}`] });
      if (time % 100 !== 99) continue;
      expect((await rig.settle({ watermark: time - 20 })).watermark).to.be.at.least(time - 21);
      rig.commit();
      levels.push([rig.disk.entries.size, rig.budget.usedBytes]);
    }
    expect(levels.at(-1)).to.deep.equal(levels[2]);
    expect((await rig.settle({ watermark: 15_049 })).watermark).to.equal(15_049);
    rig.commit();
    expect([rig.disk.entries.size, rig.budget.usedBytes, rig.sent]).to.deep.equal([0, 0, []]);
  });

  it('that throws has its state undone, and gives dead letters for the input and for the state', async () => {
    const trip = (what) => expect(what.eventTime === 2 || what.start === 50).to.equal(false);
    const rig = new Rig(vertexOf(accumulator(10)), listers.accumulator(trip));
    for (const time of [3, 2, 1, 50]) rig.accept({ id: time, time });
    await rig.end();
    expect(rig.values()).to.deep.equal([{ keys: ['k'], start: 1, end: 13, ids: [1, 3] }]);
    expect(rig.values('failed')).to.deep.equal([2, { keys: ['k'], start: 50, end: 60, state: [50] }]);
  });
});

describe('a reducer that is replayed to', () => {
  it('gets a long window whole and in order, from messages that are stored once', async () => {
    const rig = new Rig(vertexOf(sliding(30, 10)), listers.replay(), 0);
    for (const id of range(2000)) rig.accept({ id, time: id % 10 });
    rig.commit();
    expect(rig.disk.entries.size).to.be.within(2000, 2050);
    rig.restart();
    await rig.end();
    rig.commit();
    expect(rig.values().map(({ ids }) => ids)).to.deep.equal([range(2000), range(2000), range(2000)]);
    expect(rig.disk.entries.size).to.equal(0);
  });

  it('gets bounded groups, and its answer changes nothing before work is called', async () => {
    const sizes = [];
    const reduce = (windows) => (sizes.push(windows.length), listers.replay().reducer.reduce(windows));
    const rig = new Rig(vertexOf(fixed(10)), { kind: 'replay', reducer: { reduce } });
    for (const id of range(600)) rig.accept({ id, time: 1, keys: [`k${id}`] });
    rig.advance({ watermark: 50 });
    rig.operator.windows.closeSome();
    await turn();
    expect([rig.sent, rig.advance().watermark, rig.operator.windows.openWindows]).to.deep.equal([[], 9, 600]);
    await rig.settle();
    expect([sizes, rig.values().length]).to.deep.equal([[256, 256, 88], 600]);
  });

  it("gives the window's keys to a result that names none", async () => {
    const reduce = async (windows) => windows.map(({ messages }) => ({ value: [...messages()][0].text() }));
    const rig = new Rig(vertexOf(fixed(10)), { kind: 'replay', reducer: { reduce } });
    for (const id of ['a', 'b']) rig.accept({ id, time: 1, keys: [id] });
    await rig.end();
    expect(rig.all('result').map(({ message }) => message.keys[0] + message.json())).to.deep.equal(['aa', 'bb']);
  });

  it('fails only the guilty window, whose messages become dead letters once each across a restart', async () => {
    const trip = ({ keys }) => {
      if (keys[0] === 'bad') throw new ReplicaLostError('it died');
    };
    const rig = new Rig(vertexOf(fixed(10)), listers.replay(trip));
    for (const id of ['a', 'c']) rig.accept({ id, time: 1, keys: [id] });
    for (const id of range(700)) rig.accept({ id, time: 1, keys: ['bad'] });
    rig.advance({ watermark: 10 });
    while (rig.all('failed').length === 0) {
      if (rig.operator.windows.due) rig.operator.windows.closeSome();
      await turn();
      rig.fireTimers();
      rig.operator.work();
    }
    expect(rig.all('failed').length).to.be.below(700);
    rig.commit();
    rig.restart();
    await rig.end();
    rig.commit();
    expect([rig.values().flatMap(({ ids }) => ids), rig.values('failed')]).to.deep.equal([['a', 'c'], range(700)]);
    expect(rig.all('failed').at(-1).error.message).to.equal('window [0, 10): it died');
    expect([rig.all('failed').at(-1).attempts, rig.disk.entries.size]).to.deep.equal([3, 0]);
  });
});
