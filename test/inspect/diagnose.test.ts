import { expect } from 'chai';
import { diagnose } from '../../ui/diagnose.js';
import { verticesOf } from '../../ui/model.js';

const NAMES = ['in', 'first', 'second', 'out'];
const flowing = (second) => ({ read: 100 * second, pending: 5, watermark: 1000 * second });

/** A minute of a row of vertices. `courses` gives some of them other figures, by the second. */
function findingsOf(courses, { edge = {}, paused = false } = {}) {
  const at = (name, second) => ({ ...flowing(second), ...courses[name]?.(second) });
  const overview = {
    nowMs: 60_000,
    paused,
    status: {
      phase: paused ? 'Degraded' : 'Running',
      nodes: [{ id: 'a', active: true }],
      failures: [],
      vertices: NAMES.map((name) => {
        const now = at(name, 60);
        const partitions = [{ partition: 0, phase: now.phase ?? 'running', pending: now.pending, problem: 'Why.' }];
        return { name, role: name === 'in' ? 'source' : 'map', full: false, watermarkHeldBy: 'x', ...now, partitions };
      }),
    },
    shape: {
      vertices: NAMES.map((name) => ({ name, bufferLimit: name === 'in' ? null : 10_000 })),
      edges: NAMES.slice(1).map((to, index) => ({ from: NAMES[index], to, ...(to === 'second' && edge) })),
    },
    samples: Array.from({ length: 31 }, (_, index) => ({
      atMs: 2000 * index,
      vertices: Object.fromEntries(NAMES.map((name) => [name, at(name, 2 * index)])),
    })),
  };
  return diagnose(overview, verticesOf(overview)).map(({ title }) => title);
}

const full = () => ({ pending: 10_000 });
const stuck = () => ({ read: 7 });
const cases = [
  ['finds nothing in a steady flow', {}, ['Nothing is held up']],
  ['blames only the last of several full buffers', { first: full, second: full }, ['second is the bottleneck']],
  [
    'blames a sender that discards instead of waiting',
    { first: full, second: full },
    ['first is the bottleneck', 'second is the bottleneck'],
    { edge: { onFull: 'discardLatest' } },
  ],
  ['sees a backlog grow', { out: (second) => ({ pending: 50 * second }) }, ['out is falling behind']],
  ['lets a backlog shrink', { out: (second) => ({ pending: 8000 - 50 * second }) }, ['Nothing is held up']],
  ['sees a vertex that reads nothing', { first: stuck }, ['first is stuck']],
  ['takes an idle vertex for well', { first: () => ({ read: 7, pending: 0 }) }, ['Nothing is held up']],
  ['sees a held watermark', { second: () => ({ watermark: 5, openWindows: 2 }) }, ['second closes no windows']],
  [
    'names a halt, and not what waits behind it',
    { first: stuck, second: () => ({ phase: 'halted', pending: 10_000 }) },
    ['second has halted'],
  ],
  [
    'takes nothing for stuck in a pause',
    { in: stuck, out: () => ({ phase: 'halted' }) },
    ['out has halted', 'Paused'],
    { paused: true },
  ],
];

describe("the dashboard's diagnosis", () => {
  for (const [behaviour, courses, expected, options] of cases) {
    it(behaviour, () => expect(findingsOf(courses, options)).to.eql(expected));
  }
});
