/// <reference types="node" preserve="true" />
/** `millrace/testing`: runs a topology on the production code, with no broker and no waiting. */
export { evaluate } from '../../src/expr/evaluate.js';
export { parseTime } from '../../src/time/parse.js';
export { testPipeline, type TestOptions, type TestPipeline } from './driver.js';
export type { TestInput } from './ends.js';
