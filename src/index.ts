/// <reference types="node" preserve="true" />
/** The types of handlers. A handler file needs no import; these are for those who want theirs checked. */
export type {
  BatchMapHandler,
  Context,
  KeyedState,
  MapHandler,
  Message,
  Output,
  Outputs,
  Reducer,
  SideInputContext,
  SideInputHandler,
  SinkHandler,
  SinkResult,
  StatelessContext,
  Window,
} from './handlers/api.js';
export type { Logger } from './log.js';
export type { SourceHandler, SourceHandlerContext, SourcePage, SourceRecord } from './sources/handler/api.js';
export type { ServingStore, ServingStoreContext } from './serving/stores/api.js';
export type { Accumulator } from './window/accumulator-api.js';
