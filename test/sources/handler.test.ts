import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { systemClock } from '../../src/clock.js';
import { HaltError } from '../../src/errors.js';
import { SideInputCopy } from '../../src/handlers/side-input-values.js';
import { openHandlerSource } from '../../src/sources/handler/source.js';
import { scratchFolder, silentLog, until } from '../support/basics.js';

const path = join(scratchFolder(), 'source.mjs');
writeFileSync(
  path,
  `export const heard = [];
  export const notOne = () => {};
  export default {
    read: (position, { config }) => config.pages[position ?? 0] ?? { records: [] },
    committed: (position) => void heard.push(position),
    close: () => void heard.push('closed'),
  };`,
);

function open(pages, { exportName = 'default', isolation = 'inline', ...more } = {}) {
  const around = { clock: systemClock, log: silentLog, signal: new AbortController().signal };
  return openHandlerSource(
    { kind: 'handler', path, exportName, config: { pages }, isolation },
    { ...around, split: '', readBatchSize: 10, maxMessageBytes: 20, toEnd: false, ...more },
    { ...around, vertex: 'in', replica: 0, sideInputNames: [], sideInputs: new SideInputCopy() },
  );
}

const failureOf = (promise) =>
  promise.then(
    () => expect.fail('it did not fail'),
    (error) => error,
  );

describe('a source handler', () => {
  for (const isolation of ['inline', 'thread']) {
    it(`gives records with their labels, positions, pending count and end (${isolation})`, async () => {
      const labels = { keys: ['k'], headers: { h: 'v' }, eventTime: 5 };
      const records = [
        { value: { a: 1 }, position: 'x', ...labels },
        { position: 'y' },
        { value: 'x'.repeat(21), position: 'z' },
      ];
      const source = await open(
        { 0: { records, position: 7, pending: 9 }, 7: { records: [], position: 8, end: true } },
        { isolation },
      );
      const batch = await source.read();
      const [good, empty, large] = [0, 1, 2].map((index) => batch.message(index));
      expect({ keys: good.keys, headers: good.headers, eventTime: good.eventTime }).to.eql(labels);
      expect([good.text(), good.fault, source.pending]).to.eql(['{"a":1}', undefined, 9]);
      expect(empty.fault).to.include('with a value');
      expect(large.fault).to.include('maxMessageBytes');
      expect([1, 2, 3].map((count) => batch.positionAfter(count).at)).to.eql(['x', 'y', 7]);
      expect((await source.read()).positionAfter(0).at).to.equal(8);
      expect(await source.read()).to.equal('end');
      await source.close();
    });
  }

  it('is caught up at an empty page, which under --to-end is its end', async () => {
    const source = await open({});
    const waiting = source.read();
    await until('it is caught up', () => source.caughtUp);
    await source.close();
    await waiting;
    expect(await (await open({}, { toEnd: true })).read()).to.equal('end');
  });

  it('hears of the restored position and of each new one before it is closed', async () => {
    const { heard } = await import(path);
    const stored = (at) => ({ kind: 'handler', version: 1, at });
    heard.length = 0;
    const source = await open({}, { position: stored(1) });
    for (const at of [1, 2, 2]) source.afterCommit(stored(at));
    await source.close();
    expect(heard).to.eql([1, 2, 'closed']);
  });

  const halts = [
    ['an export of another shape', {}, { exportName: 'notOne' }, 'must be an object with read'],
    ['a page without records', { 0: [] }, {}, 'must return { records }'],
    ['a record without a position', { 0: { records: [{ value: 1 }] } }, {}, 'needs a position'],
    ['a position that JSON cannot hold', { 0: { records: [{ value: 1, position: 1n }] } }, {}, 'cannot be stored'],
    ['a position in a later format', {}, { position: { kind: 'handler', version: 2 } }, 'format version 1'],
  ];
  for (const [what, pages, options, text] of halts) {
    it(`halts at ${what}`, async () => {
      const error = await failureOf(open(pages, options).then((source) => source.read()));
      expect(error).to.be.instanceOf(HaltError).with.property('message').that.includes(text);
    });
  }
});
