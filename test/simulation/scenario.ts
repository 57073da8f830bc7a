/** Draws a topology and its input. Sources feed "first", which feeds the sink "seen" and one of three tails. */
import { sleep } from '../../src/clock.js';
import { handler, lister, quickPlan } from '../support/quick-plan.js';

export const RETRIES = 2;
const KEYS = ['a', 'b', 'c', 'd', 'e'];

export function drawScenario(dice) {
  const scope = dice.pick('partition', 'key');
  const sourcePartitions = { left: dice.pick(1, 1, 1, 2), ...(dice.chance(0.25) && { right: 1 }) };
  const scenario = {
    sourcePartitions,
    ordered: dice.chance(0.85),
    maxDelayMs: dice.pick(0, 5, 20),
    tail: dice.pick('map', 'cycle', 'window', 'window'),
    inputs: Object.entries(sourcePartitions).flatMap(([source, count]) =>
      Array.from({ length: count }, (_, partition) => drawInput(dice, source, partition)),
    ),
  };
  const [vertices, edges] = [[], []];
  const graph = {
    udf: (name, partitions, udf, more) => vertices.push({ name, partitions, udf: { handler, ...udf }, ...more }),
    edge: (from, to, more) => edges.push({ from, to, ...more }),
    sink(from, name, more) {
      const chain = dice.chance(0.75);
      vertices.push({ name, partitions: chain ? undefined : dice.pick(1, 1, 2), sink: { blackhole: {} } });
      edges.push({ from, to: name, chain, ...more });
    },
  };
  for (const name of Object.keys(sourcePartitions)) {
    const transformer = dice.chance(0.3) ? { handler } : undefined;
    vertices.push({ name, source: { http: {}, keyBy: ['key'], eventTime: 'at', transformer } });
    graph.edge(name, 'first');
  }
  const partitions = dice.pick(1, 1, 2, 2, 2, 3);
  const retryStrategy = { backoff: { steps: RETRIES, interval: '2ms' } };
  graph.udf('first', partitions, { retryStrategy }, { ordered: { enabled: scenario.ordered } });
  graph.sink('first', 'seen');
  graph.sink('first', 'dead', { carries: 'failed' });
  TAILS[scenario.tail](dice, graph, scenario, partitions);
  const limits = {
    readBatchSize: dice.pick(1, 3, 500),
    concurrency: dice.pick(1, 2, 8),
    bufferMaxLength: dice.pick(3, 8, 1000, 1000),
  };
  const spec = {
    ordered: { enabled: true, scope },
    watermark: { maxDelay: `${scenario.maxDelayMs}ms` },
    limits,
    vertices,
    edges,
  };
  return { ...scenario, spec, plan: quickPlan(spec) };
}

const TAILS = {
  map(dice, graph, { ordered }, partitions) {
    const chain = ordered && dice.chance(0.6);
    graph.udf('second', chain ? partitions : dice.between(1, 2));
    graph.edge('first', 'second', { chain });
    graph.sink('second', 'out');
  },
  cycle(dice, graph) {
    const again = { conditions: { tags: { values: ['again'] } } };
    graph.udf('loop', dice.between(1, 2));
    graph.edge('first', 'loop');
    graph.sink('loop', 'out', { conditions: { tags: { operator: 'not', values: ['again'] } } });
    if (dice.chance(0.5)) return graph.edge('loop', 'loop', again);
    graph.udf('turn', 1);
    graph.edge('loop', 'turn', again);
    graph.edge('turn', 'loop');
  },
  window(dice, graph, scenario, partitions) {
    const [span, slide] = [`${dice.between(3, 20)}ms`, `${dice.between(3, 20)}ms`];
    const window = dice.pick(
      { fixed: { length: span } },
      { sliding: { length: span, slide } },
      { session: { timeout: span } },
      { accumulator: { timeout: span } },
    );
    const keyed = dice.chance(0.8);
    const chain = keyed && scenario.ordered && dice.chance(0.3);
    const groupBy = { window, keyed, allowedLateness: dice.pick('0s', '0s', '6ms') };
    graph.udf('windows', chain ? partitions : keyed ? dice.between(1, 2) : 1, { groupBy });
    graph.edge('first', 'windows', { chain });
    graph.sink('windows', 'out');
    graph.sink('windows', 'late', { carries: 'late' });
  },
};

function drawInput(dice, source, partition) {
  let now = Date.UTC(2020, 0, 1);
  const events = Array.from({ length: dice.between(1, dice.pick(4, 8, 16)) }, (_, index) => {
    const time = (now += dice.between(0, 8)) - dice.pick(0, 0, 0, dice.between(0, 40));
    const origin = `${source}${partition}`;
    return {
      id: `${origin}-${index}`,
      origin,
      index,
      key: dice.pick(...KEYS),
      time,
      at: new Date(time).toISOString(),
      failures: dice.pick(0, 0, 0, 0, 0, 0, 1, RETRIES, RETRIES + 1),
      laps: dice.between(0, 2),
    };
  });
  return { source, partition, events };
}

/** `inside` is called in the middle of each handler's work. */
export function handlersOf({ plan, ordered }, dice, clock, inside) {
  const sometimesSlow = (work) => (message, context) => {
    if (dice.chance(0.6)) return work(message, context);
    return sleep(clock, dice.pick(0, 0, 5, 10)).then(() => work(message, context));
  };
  const counted = ({ state }) => {
    state.set((state.get() ?? 0) + 1);
    inside();
    return state.get();
  };
  const pass = sometimesSlow((message) => ({ value: message }));
  return {
    left: pass,
    right: pass,
    turn: pass,
    first: sometimesSlow((message, context) => {
      const event = message.json();
      const first = ordered ? counted(context) : undefined;
      if (message.attempt <= event.failures) throw new Error('as drawn');
      return { value: { ...event, first } };
    }),
    second: sometimesSlow((message, context) => ({ value: { ...message.json(), second: counted(context) } })),
    loop: sometimesSlow((message, context) => {
      const event = message.json();
      counted(context);
      return { value: { ...event, laps: event.laps - 1 }, tags: event.laps > 0 ? ['again'] : [] };
    }),
    windows: lister(plan.vertices.find(({ role }) => role === 'reduce')?.window.kind),
  };
}
