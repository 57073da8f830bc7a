import type { MapHandler, SinkHandler } from 'millrace';

interface Order {
  id: number;
  item: string;
  quantity: number;
  cents?: number;
}

const PRICES = new Map([
  ['tea', 450],
  ['kettle', 3900],
]);

/** Its tags send an order past the map: to the sink if it has a price, and to the fallback if it is invalid. */
export const triage: MapHandler = (message) => {
  const order = message.json<Order>();
  if (!(order.quantity > 0)) return { value: order, tags: ['invalid'] };
  return { value: order, tags: order.cents === undefined ? [] : ['priced'] };
};

export const price: MapHandler = (message) => {
  const order = message.json<Order>();
  const each = PRICES.get(order.item);
  return each === undefined
    ? { value: order, tags: ['invalid'] }
    : { value: { ...order, cents: each * order.quantity } };
};

/** A real one would call a payment service, with each message's id as the idempotency key. */
export const charge: SinkHandler = (messages, { config }) => {
  const { limitCents } = config as { limitCents: number };
  return messages.map((message) =>
    message.json<Required<Order>>().cents > limitCents ? 'fallback' : { onSuccess: true },
  );
};
