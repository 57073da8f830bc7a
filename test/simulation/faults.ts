import { sleep } from '../../src/clock.js';
import { handlersOf } from './scenario.js';

export const STORM_MS = 250;
/** So that a storm does not consist of restarts alone. */
const MAX_NODE_FAULTS = 3;

/** Runs a scenario's nodes, and does them harm until `calm` is called. Every node that goes down comes back. */
export class Faults {
  /** The latest node of each id. */
  nodes = new Map();
  /** Restarts and thaws that are still to come. */
  repairs = 0;
  private stormy = true;
  private nodeFaults = 0;
  private readonly troubled = new Set();
  private readonly rates;

  constructor(
    private readonly world,
    private readonly scenario,
    private readonly dice,
    private readonly note,
  ) {
    this.rates = { delay: dice.pick(0, 0.05, 0.2), error: dice.pick(0, 0.02, 0.08), node: dice.pick(0, 0.005, 0.02) };
    world.intercept = (request, perform, node) => (this.stormy ? this.disturb(request, perform, node) : perform());
    this.start('n1');
    for (const nodeId of ['n2', 'n3'].slice(0, dice.pick(0, 1, 1, 2))) {
      this.repair(dice.pick(0, this.delayMs(STORM_MS)), () => this.start(nodeId));
    }
    for (let count = dice.between(0, 2); count > 0; count--) {
      world.clock.after(this.delayMs(STORM_MS), () => this.strike(dice.pick(...this.nodes.values()), 'by the clock'));
    }
  }

  calm() {
    this.stormy = false;
  }

  private start(nodeId) {
    const { world, scenario, dice } = this;
    const node = world.startNode({
      nodeId,
      plan: scenario.plan,
      sourcePartitions: scenario.sourcePartitions,
      hosts: dice.between(1, 2),
      cacheBytes: dice.pick(0, 1e6),
      handlers: handlersOf(scenario, dice, world.clock, () => this.mayStrike(node, 'in a handler')),
    });
    this.nodes.set(nodeId, node);
    this.note(`${nodeId} starts`);
  }

  private async disturb({ kind, id }, perform, node) {
    const { dice, rates, world } = this;
    const what = `${kind} of ${id.vertex}[${id.partition}]`;
    const failure = dice.chance(rates.error) ? dice.pick('lost', 'unanswered', 'overdue') : undefined;
    const fail = () => {
      this.note(`${node.nodeId}: ${what} is ${failure}`);
      throw new Error('the broker did not answer');
    };
    this.mayStrike(node, `before ${what}`);
    if (failure === 'overdue' && kind === 'commit')
      world.clock.after(this.delayMs(200), () => perform().catch(() => {}));
    if (failure === 'lost' || failure === 'overdue') fail();
    if (dice.chance(rates.delay)) await sleep(world.clock, this.delayMs(dice.pick(20, 20, 200)));
    const answer = await perform();
    if (!this.stormy) return answer;
    this.mayStrike(node, `after ${what}`);
    if (dice.chance(rates.delay)) await sleep(world.clock, this.delayMs(20));
    return failure === undefined ? answer : fail();
  }

  private mayStrike(node, when) {
    if (this.stormy && this.dice.chance(this.rates.node)) this.strike(node, when);
  }

  private strike(node, when) {
    const { world, dice } = this;
    if (!this.stormy || node.life.state !== 'running' || this.troubled.has(node) || !node.running) return;
    if (++this.nodeFaults > MAX_NODE_FAULTS) return;
    const { nodeId } = node;
    const fault = dice.pick('crashes', 'crashes', 'freezes', 'freezes', 'is cut off', 'loses a host', 'stops');
    this.note(`${nodeId} ${fault} ${when}`);
    if (fault === 'loses a host') return world.clock.soon(() => node.loseHost(0));
    this.troubled.add(node);
    if (fault === 'crashes') {
      const sessionMs = dice.pick(0, this.delayMs(100));
      node.crash(sessionMs);
      this.repair(sessionMs + this.delayMs(100), () => this.start(nodeId));
    } else if (fault === 'stops') {
      this.repairs++;
      node.running.stop();
      void node.running.done.then(() => {
        this.repairs--;
        this.repair(this.delayMs(100), () => this.start(nodeId));
      });
    } else {
      if (fault === 'freezes') node.life.freeze();
      const notice = world.cluster.expel(nodeId);
      this.repair(this.delayMs(dice.pick(100, 200, 200, 2500)), () => {
        this.note(`${nodeId} runs as a zombie`);
        node.life.thaw();
        this.repair(dice.pick(0, this.delayMs(100)), () => {
          this.note(`${nodeId} joins again`);
          this.troubled.delete(node);
          notice();
        });
      });
    }
  }

  private repair(delayMs, action) {
    this.repairs++;
    this.world.clock.after(delayMs, () => {
      this.repairs--;
      action();
    });
  }

  /** On a grid, so that events often fall on one instant and race. */
  private delayMs(mostMs) {
    return 10 * this.dice.between(1, mostMs / 10);
  }
}
