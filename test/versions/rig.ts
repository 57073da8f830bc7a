import { expect } from 'chai';
import { rolloutService } from '../../actors/rollout.js';
import { testPlanOf } from '../../cli/testing/test-plan.js';
import { World } from '../../cli/testing/world.js';
import { every } from '../../src/clock.js';
import { applyVersion } from '../../src/versions/apply.js';
import { chooseVersion } from '../../src/versions/start.js';
import { Versions } from '../../src/versions/versions.js';

const KEYS = 16;

/** Numbers each key's messages, so that its output shows any loss, repeat or overtaking. */
function count(message, { state, config }) {
  if (config.failsOn === message.keys[0]) throw new Error('this version is broken');
  state.set((state.get() ?? 0) + 1);
  return { value: { ...message.json(), count: state.get(), version: config.version } };
}
const pass = (message) => ({ value: message.value });

export const source = { name: 'in', source: { generator: {} } };
export const sink = (name = 'out') => ({ name, sink: { blackhole: {} } });
export const passer = (name, more = {}) => ({ name, udf: { handler: pass }, ...more });
export const counter = (config, more = {}) => ({
  name: 'count',
  partitions: 8,
  udf: { handler: count, config },
  ...more,
});

/** Without `edges` the vertices stand in a row. An edge may be written "from>to". */
export function topology(vertices, { edges, ...spec } = {}) {
  const row = vertices.slice(1).map(({ name }, index) => `${vertices[index].name}>${name}`);
  const written = (edge) => (typeof edge === 'string' ? { from: edge.split('>')[0], to: edge.split('>')[1] } : edge);
  return {
    metadata: { name: 'p' },
    spec: { ordered: { enabled: true }, vertices, edges: (edges ?? row).map(written), ...spec },
  };
}

/** Nodes in memory that start, follow and apply versions as real ones do. */
export class Cluster {
  world = new World();
  nodes = new Map();
  warnings = [];
  fed = 0;
  /** All nodes share it, so a vertex that is not named here has no code, and fails to start. */
  handlers = { count, pass, more: pass };
  #plans = new Map();

  async #submit(document) {
    const { plan } = await testPlanOf(document);
    const submission = { document: JSON.parse(JSON.stringify(document)), handlers: {} };
    this.#plans.set(JSON.stringify(submission.document), plan);
    return { submission, plan };
  }

  /** `loadPlan` may change or refuse the plan that the node would make of a stored version. */
  async start(nodeId, document, { insist = false, loadPlan = (plan) => plan } = {}) {
    const { submission, plan } = await this.#submit(document);
    const versioned = async (handle) => {
      node.versions = new Versions({
        nodeId,
        coordinator: handle.coordinator,
        clock: handle.clock,
        log: { ...handle.log, warn: (text) => this.warnings.push(text) },
        listSplits: async () => undefined,
        loadPlan: async (stored) => loadPlan(this.#plans.get(JSON.stringify(stored.document))),
      });
      const given = node.versions.admit(submission, plan);
      await chooseVersion(node.versions, given, { insist, openBuffers: () => this.world.cluster.openBuffers() });
      return rolloutService(node.versions)(handle);
    };
    const node = this.world.startNode({ plan, nodeId, handlers: this.handlers, services: [versioned] });
    this.nodes.set(nodeId, node);
    await this.until(
      `${nodeId} has joined or failed`,
      () => node.ending ?? node.running?.view.placement.nodes.includes(nodeId),
    );
    return node;
  }

  async startAll(ids, document) {
    for (const id of ids) await this.start(id, document);
    await this.until('all run', () => this.any.running.status().phase === 'Running');
  }

  get any() {
    return [...this.nodes.values()].findLast(({ life }) => life.state === 'running');
  }

  get course() {
    return this.any.versions.store.course;
  }

  async until(what, condition, spanMs = 120_000) {
    expect(await this.world.clock.run(spanMs, () => Boolean(condition())), what).to.equal(true);
  }

  /** Lets time pass until the promise has settled. */
  async settled(promise) {
    let done = false;
    promise.finally(() => (done = true)).catch(() => {});
    await this.until('an answer comes', () => done);
    return promise;
  }

  async apply(document, dryRun = false) {
    const { submission } = await this.#submit(document);
    return this.settled(applyVersion(this.any.versions, this.any.running, submission, dryRun));
  }

  async outcome() {
    await this.until('the rollout ends', () => this.course.rollout === undefined);
    return this.course.outcomes.at(-1);
  }

  feed(total) {
    for (const end = this.fed + total; this.fed < end; this.fed++) {
      const key = `k${this.fed % KEYS}`;
      this.world.input('in').add({ keys: [key], value: { key, number: Math.floor(this.fed / KEYS) + 1 } });
    }
  }

  load() {
    this.stopLoad = every(this.world.clock, 200, () => this.feed(KEYS));
  }

  rows(name = 'out') {
    return this.world.outputs(name).map((message) => message.json());
  }

  /** Ends the load, and checks that each key's messages came once and in order. Returns the rows by key. */
  async expectAllInOrder() {
    this.feed(KEYS);
    this.stopLoad?.();
    await this.until('all arrives', () => this.world.outputs('out').length >= this.fed);
    await this.world.clock.run(1000);
    expect(this.rows()).to.have.length(this.fed);
    const keys = [...new Set(this.rows().map(({ key }) => key))];
    const byKey = keys.map((key) => this.rows().filter((row) => row.key === key));
    for (const rows of byKey) {
      expect(rows.map(({ number, count }) => [number, count])).to.eql(rows.map((_, index) => [index + 1, index + 1]));
    }
    return byKey;
  }
}
