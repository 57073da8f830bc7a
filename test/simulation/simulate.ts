import { World } from '../../cli/testing/world.js';
import { checkResults, CommitChecker, hasCaughtUp, modelOf } from './checks.js';
import { Dice } from './dice.js';
import { Faults, STORM_MS } from './faults.js';
import { drawScenario } from './scenario.js';

/** Of the virtual clock, once the faults have stopped. */
const PROGRESS_LIMIT_MS = 30_000;

/** One run. `history` has every fault and commit, and `failure` the first check that did not hold. */
export async function simulate(seed) {
  const dice = new Dice(Math.imul(seed, 0x2c1b3c6d));
  const scenario = drawScenario(dice);
  const model = modelOf(scenario);
  const history = [];
  const note = (text) => history.push(`${world.clock.now()} ${text}`);
  const logged = (fields, text) => note(`log ${fields.vertex ?? ''}[${fields.partition ?? ''}]: ${text ?? fields}`);
  let failure;
  const error = (fields, text) => {
    logged(fields, text);
    if (fields.vertex !== undefined) failure ??= `halts: no fault here is a reason for one, but: ${text}`;
  };
  const log = { debug() {}, info() {}, warn: logged, error, child: () => log };
  const world = new World({ startMs: 0, log });
  world.random = () => dice.next();
  if (seed % 4 === 2) world.turns = delayedTurns(new Dice(seed));
  const checker = new CommitChecker();
  world.onCommit = (id, unit) => {
    note(`commit ${id.vertex}[${id.partition}] ${unit.vertices[0]?.checkpoint}`);
    try {
      checker.hear(id, unit);
    } catch (error) {
      failure ??= error.message;
    }
  };

  const inputs = feed(world, scenario, dice);
  const faults = new Faults(world, scenario, dice, note);
  const nodes = () => [...faults.nodes.values()];
  const reach = async (what, condition) => {
    const reached = await world.clock.run(PROGRESS_LIMIT_MS, () => failure || (faults.repairs === 0 && condition()));
    if (!reached) failure ??= `progress: ${what}\n${nodes().map(describe).join('\n')}`;
  };
  try {
    await world.clock.run(STORM_MS, () => failure);
    faults.calm();
    await reach('the results or the watermark stand still', () => hasCaughtUp(world, scenario, model, checker));
    for (const input of inputs) input.end();
    await reach('the run does not end', () => nodes().every(({ ending }) => ending));
    const odd = nodes().find(({ ending }) => ending?.kind !== 'ended');
    if (odd) failure ??= `ending: ${describe(odd)}`;
    checkResults(world, scenario, model);
  } catch (error) {
    failure ??= error.code === 'ERR_ASSERTION' ? error.message : error.stack;
  }
  world.close();
  return { scenario, history, failure };
}

/** As on Kafka under a steady load, where most commits must wait for the next shared transaction. */
function delayedTurns(dice) {
  const waiting = new WeakSet();
  let called;
  return (_sizeBytes, onTurn, clock) => {
    if (onTurn === called || dice.chance(0.1)) return true;
    if (waiting.has(onTurn)) return false;
    waiting.add(onTurn);
    clock.after(dice.pick(0, 10, 30), () => {
      waiting.delete((called = onTurn));
      onTurn();
      called = undefined;
    });
    return false;
  };
}

/** The input comes in a few bursts during the storm. Some of it ends there too. */
function feed(world, { inputs }, dice) {
  const endsEarly = dice.chance(0.5);
  return inputs.map(({ source, partition, events }) => {
    const input = world.input(source, partition);
    let atMs = 0;
    for (const value of events) {
      if (dice.chance(0.2)) atMs = Math.min(STORM_MS, atMs + 10 * dice.between(1, 12));
      world.clock.after(atMs, () => input.add({ value }));
    }
    if (endsEarly && dice.chance(0.8)) world.clock.after(atMs, () => input.end());
    return input;
  });
}

function describe({ nodeId, ending, running }) {
  const partitions = running
    ?.status()
    .vertices.flatMap(({ name, partitions }) =>
      partitions.map((it) => `  ${name}[${it.partition}] ${it.node} ${it.phase} ${it.pending} ${it.problem ?? ''}`),
    );
  const why = ending?.problems ?? ending?.error?.stack ?? '';
  return [
    `${nodeId} in run ${running?.direction.run}: ${ending?.kind ?? 'running'} ${why}`,
    ...(partitions ?? []),
  ].join('\n');
}
