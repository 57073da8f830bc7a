import { expect } from 'chai';
import { systemClock } from '../../src/clock.js';
import { BadMessageError, HaltError, ReplicaLostError } from '../../src/errors.js';
import { startReducer, startReplica } from '../../src/handlers/isolated/replicas.js';
import { Listeners } from '../../src/listeners.js';
import { Envelope } from '../../src/message/envelope.js';
import { rejection } from '../isb/contract.js';
import { silentLog, until } from '../support/basics.js';
import { compiled, message, writeProject } from './project.js';

const HANDLERS = `
const actions = {
  fail() { throw new TypeError('no luck'); },
  describe: (m, c) => ({ value: [m.id, m.keys, m.headers, m.eventTime, m.watermark, m.late, m.attempt, c.vertex, c.partition, c.config] }),
  several: (m) => [{ value: m, tags: ['t'] }, { value: Buffer.of(0, 255), keys: ['k'], headers: { h: 'v' }, eventTime: 5 }],
  reuse: (m) => Object.assign(reused, { value: m.keys[0] }),
  invalid: () => ({ value: () => {} }),
  count: (m, c) => c.state.set((c.state.get() ?? 0) + 1),
  alias(m, c) { const list = [1]; c.state.set(list); list.push(2); c.state.get().push(3); },
  unfit: (m, c) => c.state.set(new Map()),
  forget: (m, c) => c.state.delete(),
  spoil(m, c) { c.state.set(99); throw new Error('after set'); },
  side: (m, c) => ({ value: c.sideInput(m.keys[0]).toString() }),
  log: (m, c) => c.log.child({ a: 1 }).warn({ err: new Error('inner'), big: 2n }, 'hello'),
  wait: (m, c) => new Promise((resolve) => c.signal.addEventListener('abort', () => resolve({ value: 'aborted' }))),
  iterable: async function* () { yield { value: 'gathered' }; },
  exit: () => process.exit(3),
  spin() { for (;;); },
};
const reused = {};
export default (m, c) => actions[m.text()](m, c);
let made = 0, closed = 0;
export async function* stream(m, c) {
  if (m.text() === 'report') return yield { value: { made, closed } };
  try { for (let n = 0; n < Number(m.text()); n++) yield (made++, { value: n }); } finally { closed++; }
  if (m.keys[0] === 'fail') throw new Error('at the end');
  c.state.set('streamed');
}
export const sink = (messages) => messages.map((m) => (m.text() === 'bad' ? new Error('refused') : m.text()));
export const total = { init: () => 0, add: (sum, m) => sum + m.json(), result: (sum, w) => ({ value: [sum, w.end] }) };
`;

function context(more = {}) {
  const state = {
    value: undefined,
    get: () => state.value,
    set: (value) => (state.value = value),
    delete: () => state.set(undefined),
  };
  return { vertex: 'v', partition: 3, log: silentLog, signal: new AbortController().signal, state, ...more };
}

async function values(stream) {
  const found = [];
  for await (const { value } of stream) found.push(JSON.parse(value));
  return found;
}

for (const isolation of ['thread', 'process']) {
  describe(`a handler in its own ${isolation}`, () => {
    const sideValues = new Map([['rates', Buffer.from('first')]]);
    const sideChanges = new Listeners();
    const timers = new Set();
    const clock = {
      ...systemClock,
      after(delayMs, action) {
        if (delayMs < 10_000) return systemClock.after(delayMs, action);
        timers.add(action);
        return () => timers.delete(action);
      },
    };
    const environment = {
      sideInputNames: ['rates'],
      sideInputs: { get: (name) => sideValues.get(name), onChange: (listener) => sideChanges.add(listener) },
      clock,
      log: silentLog,
      signal: new AbortController().signal,
    };
    const started = [];
    let code, map;
    const keep = async (starting) => started[started.push(await starting) - 1];
    const start = (exportName, role = 'map') => keep(startReplica({ ...code, exportName }, role, environment));
    const call = (action, given = context(), keys = []) => map.call(message(action, {}, keys), given);

    before(async () => {
      code = { ...(await compiled(writeProject({ 'h.ts': HANDLERS }), 'h.ts')).code, isolation, config: { n: 1 } };
      map = await start('default');
    });
    after(() => Promise.all(started.map((replica) => replica.stop())));

    it('sees all of the message and the context', async () => {
      const fields = { idPrefix: 'p-', ordinal: 7, headers: { h: 'v' }, stamp: 900, late: true, attempt: 2 };
      const [{ value }] = await map.call(message('describe', fields, ['k']), context());
      expect(JSON.parse(value)).to.eql(['p-7-0', ['k'], { h: 'v' }, 1000, 900, true, 2, 'v', 3, { n: 1 }]);
    });

    it('returns bytes, labels and the input itself', async () => {
      const input = Envelope.ofBytes(Buffer.from('..several..'), 2, 9, 0);
      const [same, made] = await map.call(input, context());
      expect(same.value).to.equal(input);
      expect(same.tags).to.eql(['t']);
      expect(made).to.eql({ value: Buffer.of(0, 255), keys: ['k'], headers: { h: 'v' }, eventTime: 5 });
      expect(await call('iterable')).to.eql([{ value: 'gathered' }]);
    });

    it('keeps many calls apart, even if it reuses its output', async () => {
      const [keys, shared] = [Array.from({ length: 2000 }, (_, index) => `k${index}`), context()];
      const outputs = await Promise.all(keys.map((key) => call('reuse', shared, [key])));
      expect(outputs.map(([{ value }]) => value)).to.eql(keys);
    });

    it("fails with the user's file and line", async () => {
      const error = await rejection(call('fail'));
      expect(error).to.include({ name: 'TypeError', message: 'no luck' });
      expect(error.stack).to.include(`${code.path}:3:`);
      expect(await rejection(call('invalid'))).to.be.instanceOf(BadMessageError);
    });

    it('changes state only when it succeeds, and only where there is state', async () => {
      const given = context();
      for (const action of ['count', 'count']) await call(action, given);
      await rejection(call('spoil', given));
      expect(given.state.value).to.equal(2);
      await call('alias', given);
      expect(given.state.value).to.eql([1]);
      expect(await rejection(call('unfit', given))).to.be.instanceOf(BadMessageError);
      await call('forget', given);
      expect(given.state.value).to.equal(undefined);
      const unordered = context({ state: { get: () => expect.fail('not ordered') } });
      expect(await call('describe', unordered)).to.have.length(1);
      expect((await rejection(call('count', unordered))).message).to.equal('not ordered');
    });

    it('follows side inputs', async () => {
      expect(await call('side', context(), ['rates'])).to.eql([{ value: 'first' }]);
      sideValues.set('rates', Buffer.from('second'));
      sideChanges.tell('rates');
      expect(await call('side', context(), ['rates'])).to.eql([{ value: 'second' }]);
      expect((await rejection(call('side', context(), ['other']))).message).to.include('sideInputs');
    });

    it("writes to the partition's log", async () => {
      const lines = [];
      await call(
        'log',
        context({ log: { warn: (fields, text) => lines.push([fields.a, fields.err.message, fields.big, text]) } }),
      );
      expect(lines).to.eql([[1, 'inner', '2', 'hello']]);
    });

    it('hears an abort', async () => {
      const controller = new AbortController();
      const waiting = call('wait', context({ signal: controller.signal }));
      controller.abort();
      expect(await waiting).to.eql([{ value: 'aborted' }]);
      expect(timers.size).to.equal(0);
    });

    it('loses the calls in flight when it exits, and starts again with its side inputs', async () => {
      for (const error of await Promise.all([call('wait'), call('exit')].map(rejection))) {
        expect(error).to.be.instanceOf(ReplicaLostError);
        expect(error.message).to.include('status 3');
      }
      expect(await call('side', context(), ['rates'])).to.eql([{ value: sideValues.get('rates').toString() }]);
    });

    it('is replaced when it hangs through an abort', async () => {
      const controller = new AbortController();
      const spinning = rejection(call('spin', context({ signal: controller.signal })));
      controller.abort();
      (await until('the check is set', () => [...timers][0]))();
      expect((await spinning).message).to.include('hung');
      expect(await call('describe')).to.have.length(1);
    });

    it('streams, only a little ahead of its reader', async () => {
      const replica = await start('stream');
      const given = context();
      const report = async () => (await values(replica.call(message('report'), given)))[0];
      const endless = replica.call(message('Infinity'), given)[Symbol.asyncIterator]();
      await endless.next();
      expect((await report()).made).to.be.below(100);
      await endless.return();
      await until('the generator is closed', async () => (await report()).closed === 1);
      expect(await values(replica.call(message('500'), given))).to.eql([...Array(500).keys()]);
      expect(given.state.value).to.equal('streamed');
      expect((await rejection(values(replica.call(message('2', {}, ['fail']), given)))).message).to.equal('at the end');
    });

    it('serves as a sink', async () => {
      const messages = ['written', 'bad', 'fallback'].map((text) => message(text));
      const [written, bad, fallback] = await (await start('sink', 'sink')).call(messages, context());
      expect([written, bad.message, fallback]).to.eql([[], 'refused', [{ value: messages[2], tags: ['fallback'] }]]);
    });

    it('folds windows of any size', async () => {
      const reducer = await keep(startReducer({ ...code, exportName: 'total' }, environment));
      const sizes = [5000, ...Array(20).keys()];
      const windows = sizes.map((size) => ({
        window: { keys: [`k${size}`], start: 0, end: 10 },
        messages: () => Array.from({ length: size }, () => message('2')),
      }));
      const expected = sizes.map((size) => ({ keys: [`k${size}`], value: `[${2 * size},10]` }));
      expect(await reducer.reduce(windows, context())).to.eql(expected);
    });

    it('halts at the start for a missing export', async () => {
      expect(await rejection(start('absent'))).to.be.instanceOf(HaltError);
    });

    it('can be stopped in an endless loop', async () => {
      const spinning = rejection(call('spin'));
      await map.stop();
      expect(await spinning).to.be.instanceOf(ReplicaLostError);
      expect(await rejection(call('describe'))).to.be.instanceOf(ReplicaLostError);
    });
  });
}
