import { expect } from 'chai';
import { BadMessageError, HaltError } from '../../src/errors.js';
import { builtinReducer, reducerOf } from '../../src/window/operator.js';
import { byWindow, modelWindows } from '../support/window-model.js';
import { accumulator, fixed, listers, messageOf, Rig, session, sliding, vertexOf } from './rig.js';

const brief = ({ start, end, ids }) => [start, end, ids];
const feed = (rig, ...times) => times.forEach((time) => rig.accept({ id: time, time }));
const folding = (window, trip, more) => new Rig(vertexOf(window, more), listers.fold(trip));
const range = (length) => Array.from({ length }, (_, index) => index);

describe('windows', () => {
  // An event is its time, or [time, stamp].
  // prettier-ignore
  const cases = [
    ['a boundary event opens the next window', fixed(10), 0, [9, 10], [[0, 10, [9]], [10, 20, [10]]], []],
    ['times before 1970 round down', fixed(10), 0, [-1, -10, -11], [[-20, -10, [-11]], [-10, 0, [-1, -10]]], []],
    ['an event is late once its stamp reaches the end', fixed(10), 0, [[3, 9], [4, 10]], [[0, 10, [3]]], [4]],
    ['allowedLateness admits late events', fixed(10), 5, [[3, 14], [4, 15]], [[0, 10, [3]]], [4]],
    ['a slide need not divide the length', sliding(10, 4), 0, [1, 2], [[-8, 2, [1]], [-4, 6, [1, 2]], [0, 10, [1, 2]]], []],
    ['an event joins those of its windows that are open', sliding(10, 4), 0, [[1, 6], [2, 10]], [[0, 10, [1]]], [2]],
    ['two events make one session', session(10), 0, [0, 9], [[0, 19, [0, 9]]], []],
    ['two events make one session backwards', session(10), 0, [9, 0], [[0, 19, [9, 0]]], []],
    ['an event inside a session is appended', session(10), 0, [0, 8, 4], [[0, 18, [0, 8, 4]]], []],
    ['a gap of exactly the timeout parts sessions', session(10), 0, [10, 0, 20], [[0, 10, [0]], [10, 20, [10]], [20, 30, [20]]], []],
    ['an event between two sessions merges them', session(10), 0, [16, 0, 8], [[0, 26, [0, 16, 8]]], []],
    ['an event before its stamp is late for a session', session(10), 2, [[3, 5], [2, 5]], [[3, 13, [3]]], [2]],
  ];
  for (const [behaviour, window, allowedLatenessMs, events, windows, late] of cases) {
    it(behaviour, async () => {
      const rig = folding(window, undefined, { allowedLatenessMs });
      for (const [time, stamp] of events.map((event) => [event].flat())) rig.accept({ id: time, time, stamp });
      await rig.end();
      expect([rig.values().map(brief), rig.values('late')]).to.deep.equal([windows, late]);
    });
  }

  it('closes at end + allowedLateness, and holds the watermark until the result is out', async () => {
    const rig = folding(fixed(10), undefined, { allowedLatenessMs: 5, keyed: false });
    rig.accept(Object.assign(messageOf({ id: 1, time: 3 }), { headers: { from: 'input' } }));
    expect([(await rig.settle({ watermark: 14 })).watermark, rig.values()]).to.deep.equal([9, []]);
    expect(rig.advance({ watermark: 15 }).watermark).to.equal(9);
    expect(await rig.settle()).to.deep.equal({ watermark: 10, ended: false, newestEventTime: 9 });
    const [{ message }] = rig.all('result');
    expect([message.keys, message.headers, message.late]).to.deep.equal([['NON_KEYED_STREAM'], {}, false]);
  });

  it('writes nothing for windows that open and close between two commits', async () => {
    for (const window of [fixed(10), sliding(10, 5), session(3)]) {
      const rig = folding(window);
      feed(rig, 1, 2, 15);
      await rig.settle({ watermark: 100 });
      rig.commit();
      expect([rig.values().length > 1, rig.disk.writes]).to.deep.equal([true, 0]);
    }
  });

  it('closes many stored windows in order and in slices, reading little more than those that close', async () => {
    const rig = new Rig(vertexOf(fixed(1)), listers.fold(), 0);
    feed(rig, ...range(20_000).map((index) => (index * 7919) % 20_000));
    rig.commit();
    rig.restart();
    await rig.settle({ watermark: 10 });
    expect([rig.values().length, rig.disk.reads < 1500]).to.deep.equal([10, true]);
    for (const time of range(3000)) rig.accept({ id: time, time: 10 + Math.floor(time / 100), keys: [`k${time}`] });
    rig.commit();
    expect(rig.advance({ ended: true }).ended).to.equal(false);
    rig.operator.windows.closeSome();
    expect(rig.values().length).to.be.within(11, 1000);
    expect((await rig.end()).ended).to.equal(true);
    const ends = rig.values().map(({ end }) => end);
    expect(ends).to.have.length(23_000);
    expect(ends).to.deep.equal(ends.toSorted((a, b) => a - b));
  });

  it('hands windows to the store before the commit when there are very many', async () => {
    const rig = folding(fixed(10));
    for (const id of range(120_000)) rig.accept({ id, time: 1, keys: [`k${id % 60_000}`] });
    expect(rig.store.changedBytes).to.be.above(0);
    await rig.end();
    expect(rig.values().filter(({ ids }) => ids.length === 2 && ids[1] === ids[0] + 60_000)).to.have.length(60_000);
  });

  it('keeps a thousand open sessions of one key in small records', async () => {
    const vertex = vertexOf(session(3));
    const rig = new Rig(vertex, listers.fold(), 0);
    const times = [
      ...range(1000).map((index) => ((index * 387) % 1000) * 4),
      ...range(600).map((index) => index * 4 + 2),
    ];
    const events = times.map((time) => ({ id: time, time, keys: ['k'], stamp: -Infinity }));
    events.slice(0, 1000).forEach((event) => rig.accept(event));
    rig.commit();
    expect(Math.max(...[...rig.disk.entries.values()].map(({ length }) => length))).to.be.below(2000);
    events.slice(1000).forEach((event) => rig.accept(event));
    await rig.end();
    const sorted = (windows) => windows.sort(byWindow).map((it) => [it.start, it.end, it.ids.toSorted()]);
    expect(sorted(rig.values())).to.deep.equal(sorted(modelWindows(vertex, [events]).windows));
  });

  describe('in a later run', () => {
    it('a message for a session that the end cut short is late, and one of another key is not', async () => {
      const rig = folding(session(10));
      feed(rig, 5);
      await rig.end();
      rig.commit();
      rig.restart();
      expect(rig.advance().ended).to.equal(false);
      feed(rig, 14, 15);
      rig.accept({ id: 'other', time: 14, keys: ['other'] });
      await rig.end();
      expect([rig.values().flatMap(({ ids }) => ids), rig.values('late')]).to.deep.equal([[5, 'other', 15], [14]]);
    });

    it('a larger allowedLateness reopens no window', async () => {
      const rig = folding(fixed(10));
      feed(rig, 5);
      await rig.settle({ watermark: 10 });
      rig.commit();
      rig.vertex = vertexOf(fixed(10), { allowedLatenessMs: 100 });
      rig.restart();
      rig.accept({ id: 6, time: 6, stamp: 10 });
      expect(rig.values('late')).to.deep.equal([6]);
    });

    const changes = [
      ['length', vertexOf(fixed(20)), listers.fold()],
      ['kind', vertexOf(session(10)), listers.fold()],
      ['keyed flag', vertexOf(fixed(10), { keyed: false }), listers.fold()],
      ['isolation', vertexOf(fixed(10)), listers.replay()],
      ['built-in', vertexOf(fixed(10), { code: { kind: 'builtin', name: 'count', kwargs: {} } }), listers.fold()],
    ];
    for (const [what, vertex, reducer] of changes) {
      it(`a changed ${what} halts over open windows, and not once they are closed`, async () => {
        const [open, closed] = [folding(fixed(10)), folding(fixed(10))];
        for (const rig of [open, closed]) {
          feed(rig, 5);
          if (rig === closed) await rig.end();
          rig.commit();
          Object.assign(rig, { vertex, reducer });
        }
        expect(() => open.restart()).to.throw(HaltError, /"fixed, length 10 ms, keyed.*change it back/);
        closed.restart();
        feed(closed, 45);
        await closed.end();
        expect(closed.values().map(({ ids }) => ids)).to.deep.equal([[5], [45]]);
      });
    }

    it('a snapshot of an unknown version is refused', () => {
      const rig = folding(fixed(10));
      rig.durable.snapshot = '{"version":2}';
      expect(() => rig.restart()).to.throw(HaltError, /format version 2/);
    });
  });

  describe('a reducer that throws', () => {
    it('leaves the message in none of its windows, and later messages wait their turn', async () => {
      const tries = [];
      const rig = folding(sliding(10, 5), (what) => {
        if (what.eventTime === 7 && tries.push(what.attempt) % 2 === 0) throw new Error('second window');
      });
      feed(rig, 6, 7, 8);
      expect([rig.read, rig.operator.full]).to.deep.equal([1, true]);
      await rig.end();
      expect(tries).to.deep.equal([1, 1, 2, 2, 3, 3]);
      expect(rig.values().flatMap(({ ids }) => ids)).to.deep.equal([6, 8, 6, 8]);
      expect(rig.all('failed').map((it) => [it.message.json(), it.error.message, it.attempts])).to.deep.equal([
        [7, 'second window', 3],
      ]);
    });

    it('in merge leaves both sessions as they were', async () => {
      const rig = folding(session(10), (what) => expect(what).not.to.equal('merge'));
      feed(rig, 0, 16, 8);
      await rig.end();
      expect([rig.values().map(({ ids }) => ids), rig.values('failed')]).to.deep.equal([[[0], [16]], [8]]);
    });

    it('in result halts with the window kept, or gives a dead letter with the window and its sum', async () => {
      const rig = folding(fixed(10), (what) => expect(what.end).not.to.equal(10));
      feed(rig, 5, 15);
      rig.halting = true;
      expect(await rig.end().catch((error) => error)).to.be.an('error');
      rig.commit();
      rig.halting = false;
      rig.restart();
      await rig.end();
      expect(rig.values('failed')).to.deep.equal([{ keys: ['k'], start: 0, end: 10, sum: [5] }]);
      expect(rig.values().map(brief)).to.deep.equal([[10, 20, [15]]]);
    });

    const unfit = [
      ['starts from Infinity', { init: () => Infinity }, /Infinity/],
      ['returns no sum', { add: () => undefined }, /undefined/],
      ['outgrows a record', { add: () => 'x'.repeat(2 << 20) }, /maxMessageBytes/],
    ];
    for (const [what, functions, error] of unfit) {
      it(`or ${what} fails without retries`, () => {
        const rig = new Rig(vertexOf(fixed(10)), {
          kind: 'fold',
          reducer: { ...listers.fold().reducer, ...functions },
        });
        feed(rig, 1);
        expect(rig.all('failed')[0].error).to.be.instanceOf(BadMessageError);
        expect(rig.all('failed')[0].error.message).to.match(error);
      });
    }

    it('is told from a store that cannot be read, which blames no message', () => {
      const rig = folding(fixed(10));
      feed(rig, 1);
      rig.commit();
      rig.restart();
      rig.disk.get = () => expect.fail('disk fault');
      expect(() => feed(rig, 2)).to.throw('disk fault');
    });
  });
});

describe('reducerOf', () => {
  const { reducer } = listers.fold();
  const refused = [
    [session(1), { ...reducer, merge: undefined }, /no function "merge"/],
    [fixed(1), () => {}, /sums.ts#default of vertex "sums".*not an object/],
    [fixed(1), { ...reducer, add: async () => 1 }, /async.*"add"/],
    [accumulator(1), reducer, /is a reducer/],
    [accumulator(1), { add() {}, close: 1 }, /no function "close"/],
  ];
  for (const [window, loaded, error] of refused) {
    it(`refuses with ${error}`, () => expect(() => reducerOf(vertexOf(window), loaded)).to.throw(HaltError, error));
  }

  it('takes what suits the window', () => {
    expect(reducerOf(vertexOf(fixed(1)), { ...reducer, merge: undefined }).kind).to.equal('fold');
    expect(reducerOf(vertexOf(accumulator(1)), { add() {} }).kind).to.equal('accumulator');
  });
});

describe('built-in reducers', () => {
  const builtin = (name, window = session(10), kwargs = { field: 'a.b' }) => {
    const vertex = vertexOf(window, { code: { kind: 'builtin', name, kwargs } });
    return new Rig(vertex, builtinReducer(vertex));
  };
  const values = ['{"a":{"b":4}}', '{"a":{"b":"-1.5"}}', '{"a":{"b":null}}', '{"a":3}', '{"a":{"b":2}}'];
  const cases = [
    ['count', { count: 5 }, { count: 1 }],
    ['sum', { sum: 4.5, count: 3, skipped: 2 }, { sum: 0, count: 0, skipped: 1 }],
    ['min', { min: -1.5, count: 3, skipped: 2 }, { min: null, count: 0, skipped: 1 }],
    ['max', { max: 4, count: 3, skipped: 2 }, { max: null, count: 0, skipped: 1 }],
    ['mean', { mean: 1.5, count: 3, skipped: 2 }, { mean: null, count: 0, skipped: 1 }],
  ];
  for (const [name, merged, empty] of cases) {
    it(`${name} over merged sessions, and over one without the field`, async () => {
      const rig = builtin(name);
      [0, 16, 1, 17, 8].forEach((time, index) => rig.accept({ time, value: values[index] }));
      rig.accept({ time: 50, value: '{}', keys: ['"'] });
      await rig.end();
      expect(rig.values()).to.deep.equal([
        { keys: ['k'], start: 0, end: 27, ...merged },
        { keys: ['"'], start: 50, end: 60, ...empty },
      ]);
    });
  }

  it('count writes JSON for any keys', async () => {
    const rig = builtin('count', fixed(10));
    const keys = [[], ['a', 'b'], ['\ud800'], ...range(256).map((code) => [String.fromCharCode(code)])];
    keys.forEach((list, index) => rig.accept({ id: 0, time: index * 10, keys: list }));
    await rig.end();
    const wanted = keys.map((list, index) => ({ keys: list, start: index * 10, end: index * 10 + 10, count: 1 }));
    expect(rig.all('result').map(({ message }) => message.text())).to.deep.equal(
      wanted.map((it) => JSON.stringify(it)),
    );
  });

  for (const value of ['no JSON', '{"a":{"b":"ten"}}', '{"a":{"b":true}}', '{"a":{"b":1e999}}']) {
    it(`fails ${value} at once`, () => {
      const rig = builtin('sum');
      rig.accept({ time: 0, value });
      expect(rig.all('failed')[0].error.message).to.match(/not JSON|"a.b" must be a finite number/);
    });
  }

  it('refuses a name or window that does not fit, and a missing field', () => {
    expect(() => builtin('sort')).to.throw(HaltError, /takes the built-in count/);
    expect(() => builtin('count', accumulator(1))).to.throw(HaltError, /"sort"/);
    expect(() => builtin('sum', fixed(1), {})).to.throw(HaltError, /kwargs.field/);
  });
});
