import { compileLayout } from './layout.js';
import { recogniseTime } from './recognise.js';

/** Reads a time as epoch milliseconds, by a Go layout or else by its form. Throws if it cannot. */
export function parseTime(text: string, layout?: string): number {
  return layout === undefined || layout === '' ? recogniseTime(text) : compileLayout(layout)(text);
}
