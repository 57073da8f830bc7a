import { expect } from 'chai';
import { HaltError } from '../../src/errors.js';
import { replicaOf } from '../../src/handlers/inline.js';
import { rejection } from '../isb/contract.js';
import { message } from './project.js';

describe('an inline replica', () => {
  it('is the map function itself', () => {
    const map = () => null;
    expect(replicaOf(map, 'map')).to.include({ kind: 'single', call: map });
  });

  it('lets a batch handler use up its list', async () => {
    const handler = { batch: (messages) => messages.splice(0).map((input) => ({ value: input.text() })) };
    expect(await replicaOf(handler, 'map').call([message('a')], {})).to.eql([{ value: 'a' }]);
  });

  it("turns a sink's results into tagged outputs", async () => {
    const failure = new Error('refused');
    const results = [
      'written',
      'fallback',
      failure,
      { onSuccess: true },
      { onSuccess: { value: 1, keys: ['k'] } },
      { serve: 2 },
      'writen',
    ];
    const messages = results.map(() => message('m'));
    const outputs = await replicaOf(() => results, 'sink').call(messages, {});
    expect(outputs.pop().message).to.include("not 'writen'");
    expect(outputs).to.eql([
      null,
      { value: messages[1], tags: ['fallback'] },
      failure,
      { value: messages[3], tags: ['onSuccess'] },
      { value: 1, keys: ['k'], tags: ['onSuccess'] },
      { value: 2, tags: ['serve'] },
    ]);
    expect(await replicaOf(() => {}, 'sink').call([message('m')], {})).to.eql([null]);
  });

  for (const [role, handler] of [
    ['map', { batch: () => [null] }],
    ['sink', () => ['written']],
  ]) {
    it(`refuses a wrong number of results from a ${role}`, async () => {
      const error = await rejection(replicaOf(handler, role, 'h.ts').call([message('a'), message('b')], {}));
      expect(error.message).to.match(/h\.ts.*2 messages, not 1 results/);
    });
  }

  it('refuses a handler of the wrong shape', () => {
    expect(() => replicaOf({ add() {} }, 'map')).to.throw(HaltError, /groupBy/);
    expect(() => replicaOf(null, 'map')).to.throw(HaltError, /but is null/);
    expect(() => replicaOf({ batch() {} }, 'sink')).to.throw(HaltError, /must be a function/);
  });
});
