import type { MapHandler } from 'millrace';

interface Movement {
  item: string;
  at: string;
  delivered?: number;
  sold?: number;
}

/** Keeps each item's stock. Out of time order, a sale could come before the delivery that it was made from. */
const stock: MapHandler<number> = (message, { state }) => {
  const { item, at, delivered = 0, sold = 0 } = message.json<Movement>();
  const inStock = (state.get() ?? 0) + delivered - sold;
  state.set(inStock);
  return { value: { item, at, inStock } };
};

export default stock;
