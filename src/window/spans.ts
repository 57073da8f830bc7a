import type { StateStore } from '../state/store.js';
import { TABLES } from './ledger.js';
import { sortable } from './names.js';

type Span = readonly [start: number, end: number];

/**
 * A key's newest spans, and the bounds of its pages of older ones. A page holds the spans that end after the bound
 * before it, up to its own.
 */
type Head = readonly [newest: readonly Span[], bounds: readonly number[]];

const NO_SPANS: Head = [[], []];
const MOST_PAGE_SPANS = 64;

/** The open sessions of each key in time order, in pages, so that a key with very many costs no more per message. */
export class Spans {
  constructor(private readonly store: StateStore) {}

  firstEndingAfter(name: string, time: number): Span | undefined {
    const head = this.head(name);
    for (let page = pageOf(head, time + 1); page <= head[1].length; page++) {
      const span = this.page(name, head, page).find((candidate) => candidate[1] > time);
      if (span !== undefined) return span;
    }
    return undefined;
  }

  add(name: string, span: Span): void {
    const head = this.head(name);
    const page = pageOf(head, span[1]);
    const spans = this.page(name, head, page);
    const grown = spans.toSpliced(spans.findLastIndex((other) => other[1] < span[1]) + 1, 0, span);
    if (grown.length <= MOST_PAGE_SPANS) return this.write(name, head, page, grown);
    const older = grown.splice(0, MOST_PAGE_SPANS / 2);
    const bound = older.at(-1)![1];
    const split: Head = [head[0], head[1].toSpliced(page, 0, bound)];
    this.store.set(pageKey(name, bound), older);
    this.writeHead(name, split);
    this.write(name, split, page + 1, grown);
  }

  remove(name: string, end: number): void {
    const head = this.head(name);
    const page = pageOf(head, end);
    const rest = this.page(name, head, page).filter((span) => span[1] !== end);
    this.write(name, head, page, rest);
  }

  private head(name: string): Head {
    return (this.store.get(TABLES.sessionSpans + name) as Head | undefined) ?? NO_SPANS;
  }

  private page(name: string, [newest, bounds]: Head, page: number): readonly Span[] {
    return page === bounds.length ? newest : (this.store.get(pageKey(name, bounds[page]!)) as readonly Span[]);
  }

  private write(name: string, [newest, bounds]: Head, page: number, spans: readonly Span[]): void {
    if (page === bounds.length) return this.writeHead(name, [spans, bounds]);
    if (spans.length > 0) return this.store.set(pageKey(name, bounds[page]!), spans);
    this.store.delete(pageKey(name, bounds[page]!));
    this.writeHead(name, [newest, bounds.toSpliced(page, 1)]);
  }

  private writeHead(name: string, head: Head): void {
    if (head[0].length + head[1].length === 0) this.store.delete(TABLES.sessionSpans + name);
    else this.store.set(TABLES.sessionSpans + name, head);
  }
}

function pageKey(name: string, bound: number): string {
  return TABLES.sessionSpanPages + sortable(bound) + name;
}

function pageOf([, bounds]: Head, end: number): number {
  let [low, high] = [0, bounds.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (bounds[middle]! < end) low = middle + 1;
    else high = middle;
  }
  return low;
}
