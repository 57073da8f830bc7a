import assert from 'node:assert/strict';
import { test } from 'node:test';
import { testPipeline } from 'millrace/testing';

const topology = new URL('topology.json', import.meta.url);

test('a total counts each order once, also across a crash', async () => {
  const pipeline = await testPipeline(topology);
  await pipeline.send('orders', { value: { customer: 'c-1', cents: 500 } });
  await pipeline.restart();
  await pipeline.send('orders', { value: { customer: 'c-1', cents: 250 } });

  const cents = pipeline.outputs('out').map((message) => message.json().cents);
  assert.deepEqual(cents, [500, 750]);
  assert.deepEqual(pipeline.state('totals', 'c-1'), { orders: 2, cents: 750 });
  pipeline.close();
});

test('an order without an amount is rejected', async () => {
  const pipeline = await testPipeline(topology);
  await pipeline.send('orders', { value: { customer: 'c-1' } });

  assert.equal(pipeline.outputs('out').length, 0);
  assert.match(pipeline.outputs('rejected')[0].headers['x-millrace-error'], /whole number/);
  pipeline.close();
});
