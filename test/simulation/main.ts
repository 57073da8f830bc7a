/** `make simulate`: SEEDS runs from SEED on. A single run prints its topology and history. */
import { simulate } from './simulate.js';

const { SEED, SEEDS } = process.env;
const first = SEED ? Number(SEED) : Math.floor(Math.random() * 2 ** 30);
const count = SEEDS ? Number(SEEDS) : SEED ? 1 : 200;
if (!Number.isInteger(first) || !Number.isInteger(count) || count < 1) {
  console.error('SEED and SEEDS must be whole numbers, and SEEDS at least 1.');
  process.exit(2);
}

console.log(`Seeds ${first} to ${first + count - 1}`);
const started = process.cpuUsage();
let failed = 0;
for (let seed = first; seed < first + count; seed++) {
  const { scenario, history, failure } = await simulate(seed);
  if (count === 1) console.log([JSON.stringify(scenario.spec), ...history].join('\n'));
  if (failure === undefined) continue;
  failed++;
  console.log(`SEED=${seed} fails: ${count === 1 ? failure : failure.split('\n')[0].slice(0, 200)}`);
}
const { user, system } = process.cpuUsage(started);
console.log(
  `${count - failed} of ${count} seeds pass, at ${Math.round((user + system) / count / 1000)} ms of CPU each.`,
);
process.exitCode = failed === 0 ? 0 : 1;
