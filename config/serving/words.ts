import type { MapHandler } from 'millrace';

export const split: MapHandler = (message) => (message.text().match(/\p{L}+/gu) ?? []).map((value) => ({ value }));

export const measure: MapHandler = (message) => ({ value: `${message.text()} ${[...message.text()].length}\n` });
