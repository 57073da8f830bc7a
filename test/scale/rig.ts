import { spawnAutoscaler } from '../../actors/autoscaler.js';
import { testPlanOf } from '../../cli/testing/test-plan.js';
import { World } from '../../cli/testing/world.js';
import { sleep } from '../../src/clock.js';
import { scrape } from '../../src/metrics/scrape.js';

export const source = (more = {}, vertex = {}) => ({ name: 'in', source: { generator: {}, ...more }, ...vertex });
export const map = (name, handler, more = {}) => ({ name, udf: { handler }, ...more });
export const sink = (more = {}) => ({ name: 'out', sink: { blackhole: {} }, ...more });

export function row(vertices, spec = {}) {
  const edges = vertices.slice(1).map(({ name }, index) => ({ from: vertices[index].name, to: name }));
  return { metadata: { name: 'test' }, spec: { vertices, edges, ...spec } };
}

/** Nodes in memory, each with its autoscaler. */
export class Rig {
  /** What the autoscalers have logged: `vertex`, `from`, `to`, `text` and `atMs`. */
  decisions = [];
  nodes = [];
  private sent = 0;
  private readonly log = {
    debug() {},
    warn() {},
    error() {},
    info: (fields, text) =>
      fields.to !== undefined && this.decisions.push({ ...fields, text, atMs: this.world.clock.now() }),
    child: () => this.log,
  };
  world = new World({ log: this.log });

  /** A handler that takes this long to pass its message on. */
  taking = (delayMs) => async (message) => (await sleep(this.world.clock, delayMs), { value: message.value });

  async start(topology, nodeId = 'a') {
    let autoscaler;
    const services = [async (handle) => void (autoscaler = spawnAutoscaler(handle))];
    const node = this.world.startNode({ ...(await testPlanOf(topology)), nodeId, services });
    await this.until('the node runs', 5000, () => node.running?.status().phase === 'Running');
    this.nodes.push(Object.assign(node, { autoscaler }));
    return node;
  }

  send(count, more = () => ({}), vertex = 'in') {
    for (let left = count; left > 0; left--, this.sent++)
      this.world.input(vertex).add({ value: this.sent, ...more(this.sent) });
  }

  outputs(vertex = 'out') {
    return this.world.outputs(vertex).map((message) => message.json());
  }

  vertex(name) {
    return this.nodes
      .at(-1)
      .running.status()
      .vertices.find((vertex) => vertex.name === name);
  }

  replicas(...names) {
    return names.map((name) => this.vertex(name).replicas);
  }

  counts(name) {
    return this.decisions.filter(({ vertex }) => vertex === name).map(({ to }) => to);
  }

  async metrics({ running, autoscaler }) {
    const { nodeId, leads, direction, view } = running;
    return (await scrape({ nodeId, leads, direction, view, scaler: autoscaler.scaler, nowMs: this.world.clock.now() }))
      .text;
  }

  run(spanMs) {
    return this.world.clock.run(spanMs);
  }

  async until(what, spanMs, condition) {
    if (await this.world.clock.run(spanMs, condition)) return;
    throw new Error(`not within ${spanMs} ms: ${what}\n${this.decisions.map(({ text }) => text).join('\n')}`);
  }

  untilZero(...names) {
    return this.until(`${names} at zero`, 1_000_000, () => this.replicas(...names).every((count) => count === 0));
  }
}
