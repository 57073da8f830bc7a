import { testPlanOf } from '../../cli/testing/test-plan.js';
import { World } from '../../cli/testing/world.js';
import { sleep } from '../../src/clock.js';

export const ordered = { enabled: true };
export const source = (name = 'in', more = {}) => ({ name, source: { file: { path: `${name}.txt` }, ...more } });
export const sink = (name = 'out', more = {}) => ({ name, sink: { blackhole: {} }, ...more });
export const map = (name, handler, more = {}, udf = {}) => ({ name, udf: { handler, ...udf }, ...more });
export const counter = (length = '1s') => ({
  name: 'count',
  udf: { builtin: { name: 'count' }, groupBy: { window: { fixed: { length } } } },
});
export const pass = (message) => ({ value: message });
export const numbers = (count) => Array.from({ length: count }, (_, index) => index);

/** Each vertex feeds the next. `into` adds fields to the edge that enters a vertex. */
export function line(vertices, { into = {}, ...spec } = {}) {
  const edges = vertices.slice(1).map(({ name }, index) => ({ from: vertices[index].name, to: name, ...into[name] }));
  return { ...spec, vertices: [...vertices, ...(spec.vertices ?? [])], edges: [...edges, ...(spec.edges ?? [])] };
}

/** A node in memory whose handlers wait on the virtual clock. */
export class Bench {
  world = new World();
  node;
  private options;

  async start(spec, { kind, ...options } = {}) {
    this.options = { ...(await testPlanOf({ kind, metadata: { name: 'test' }, spec })), ...options };
    await this.restart();
  }

  async restart() {
    this.node?.crash();
    this.node = this.addNode('node');
    await this.pass(0);
  }

  addNode(nodeId) {
    return this.world.startNode({ ...this.options, nodeId });
  }

  /** `labelsOf` gives a value's keys, time and partition. */
  send(values, labelsOf = () => ({}), name = 'in') {
    for (const value of values) {
      const labels = labelsOf(value);
      this.world.input(name, labels.partition).add({ value, ...labels });
    }
  }

  sendTimes(times, name = 'in') {
    this.send(times, (eventTime) => ({ eventTime }), name);
  }

  sleep(delayMs) {
    return sleep(this.world.clock, delayMs);
  }

  pass(spanMs) {
    return this.world.clock.run(spanMs);
  }

  /** Ends every source, and answers with how the run ends. */
  async finish(limitMs = 60_000) {
    for (const { name, role, partitions } of this.node.running.status().vertices) {
      if (role === 'source') partitions.forEach((_, partition) => this.world.input(name, partition).end());
    }
    await this.world.clock.run(limitMs, () => this.node.ending);
    return this.node.ending;
  }

  values(name = 'out') {
    return this.world.outputs(name).map((message) => message.json());
  }

  status(name) {
    return this.node.running.status().vertices.find((vertex) => vertex.name === name);
  }

  state(name, ...keys) {
    return this.world.state(
      this.options.plan.vertices.find((vertex) => vertex.name === name),
      keys,
    );
  }
}
