import { expect } from 'chai';
import { testPipeline } from '../../cli/testing/index.js';
import { BadMessageError, HaltError } from '../../src/errors.js';
import { reducerOf } from '../../src/handlers/inline.js';
import { runMap } from '../../src/handlers/isolated/jobs.js';
import { packMessage } from '../../src/handlers/isolated/wire.js';
import { Envelope } from '../../src/message/envelope.js';
import { rejection } from '../isb/contract.js';

/** Sends one message through the handler, and one that it passes on after that. */
async function outcomeOf(careless) {
  const handler = (message) => (message.text() === 'next' ? { value: 'next' } : careless(message));
  const pipeline = await testPipeline({
    metadata: { name: 'test' },
    spec: {
      ordered: { enabled: true },
      vertices: [
        { name: 'in', source: { http: {} } },
        { name: 'work', udf: { handler } },
        { name: 'out', sink: { log: {} } },
        { name: 'dead', sink: { log: {} } },
      ],
      edges: [
        { from: 'in', to: 'work' },
        { from: 'work', to: 'out' },
        { from: 'work', to: 'dead', carries: 'failed' },
      ],
    },
  });
  await pipeline.send('in', { value: 'first', eventTime: 7 }, { value: 'next' });
  return { outputs: pipeline.outputs('out').map((message) => message.text()), dead: pipeline.outputs('dead') };
}

describe('a careless handler', () => {
  it('may leave a "metadata" field on an output', async () => {
    const { outputs } = await outcomeOf(() => ({ value: 'kept', metadata: { by: 'me' } }));
    expect(outputs).to.deep.equal(['kept', 'next']);
  });

  it('fails the message with a hole in its list of outputs', async () => {
    const { outputs, dead } = await outcomeOf(async () => Object.assign([], { 1: { value: 'second' } }));
    expect(outputs).to.deep.equal(['next']);
    expect(dead[0].headers['x-millrace-error']).to.include('an output must be an object');
  });

  for (const change of [{ eventTime: NaN }, { headers: { count: 1 } }]) {
    it(`fails the message, unchanged, by assigning to its ${Object.keys(change)}`, async () => {
      const call = (message) => ({ value: Object.assign(message, change).text() });
      const { outputs, dead } = await outcomeOf(call);
      expect(outputs).to.deep.equal(['next']);
      expect(dead[0].eventTime).to.equal(7);
      expect(dead[0].headers['x-millrace-error']).to.include('read-only');
      const job = { kind: 'map', message: packMessage(Envelope.ofText('first', 7)) };
      expect(await rejection(runMap({ call }, job, {}))).to.be.instanceOf(BadMessageError);
    });
  }

  it('counts only the first answer of a thenable', async () => {
    const { outputs, dead } = await outcomeOf(() => ({
      then(resolve) {
        resolve({ value: 'one' });
        resolve({ value: 'two' });
        throw new Error('too late');
      },
    }));
    expect([outputs, dead]).to.deep.equal([['one', 'next'], []]);
  });

  it('is refused as an async reducer in a guest, as it is inline', () => {
    expect(() => reducerOf({ init() {}, async add() {}, result() {} })).to.throw(HaltError, 'async');
  });
});
