import { readFile } from 'node:fs/promises';
import type { MapHandler, SideInputHandler } from 'millrace';

type Order = { id: number; amount: number; currency: string };
type Rates = Record<string, number>;

/** Parsing here makes a broken file a failed refresh, which keeps the last good rates. */
export const readRates: SideInputHandler = async () => ({
  value: JSON.parse(await readFile(new URL('./rates.json', import.meta.url), 'utf8')) as Rates,
});

/** A side input is the same Buffer until it changes, so each value is parsed once. */
let parsed: { bytes: Buffer; rates: Rates } | undefined;

export const inEuros: MapHandler = (message, { sideInput }) => {
  const bytes = sideInput('rates');
  if (parsed?.bytes !== bytes) parsed = { bytes, rates: JSON.parse(bytes.toString()) as Rates };
  const order = message.json<Order>();
  const rate = parsed.rates[order.currency];
  if (typeof rate !== 'number') throw new Error(`there is no rate for ${order.currency}`);
  return { value: { ...order, euros: Math.round(order.amount * rate * 100) / 100 } };
};
