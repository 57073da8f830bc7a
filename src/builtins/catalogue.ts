export type BuiltinRole = 'map' | 'transformer';

/** Which kwarg holds each part of a built-in. The two expressions are required, and the layout is not. */
interface Parts {
  readonly filter?: string;
  readonly time?: string;
  readonly layout?: string;
}

const FILTER: Parts = { filter: 'expression' };

export const BUILTINS: Readonly<Record<BuiltinRole, ReadonlyMap<string, Parts>>> = {
  map: new Map([
    ['cat', {}],
    ['filter', FILTER],
  ]),
  transformer: new Map([
    ['filter', FILTER],
    ['eventTimeExtractor', { time: 'expression', layout: 'format' }],
    ['timeExtractionFilter', { filter: 'filterExpr', time: 'eventTimeExpr', layout: 'eventTimeFormat' }],
  ]),
};
