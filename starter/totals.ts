import type { MapHandler } from 'millrace';

interface Order {
  customer: string;
  cents: number;
}

interface Total {
  orders: number;
  cents: number;
}

/** Keeps a running total for each customer. The state belongs to the message's key, and is committed with the output. */
const totals: MapHandler<Total> = (message, { state }) => {
  const { customer, cents } = message.json<Order>();
  if (!Number.isInteger(cents)) throw new Error('"cents" must be a whole number');
  const before = state.get() ?? { orders: 0, cents: 0 };
  const total = { orders: before.orders + 1, cents: before.cents + cents };
  state.set(total);
  return { value: { customer, ...total } };
};

export default totals;
