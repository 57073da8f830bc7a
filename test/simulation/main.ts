/** `make simulate`: SEEDS runs from SEED on. A single run prints its topology and history. */
import { simulate } from './simulate.js';

const { SEED, SEEDS } = process.env;
const first = SEED ? Number(SEED) : Math.floor(Math.random() * 2 ** 30);
const count = SEEDS ? Number(SEEDS) : SEED ? 1 : 200;
if (!Number.isInteger(first) || !Number.isInteger(count) || count < 1) {
  console.error('SEED and SEEDS must be whole numbers, and SEEDS at least 1.');
  process.exit(2);
}

if (count > 1) Error.stackTraceLimit = 0;
console.log(`Seeds ${first} to ${first + count - 1}`);
let failed = 0;
let [toldCount, toldCpu] = [0, process.cpuUsage()];
for (let done = 1; done <= count; done++) {
  const seed = first + done - 1;
  const { scenario, history, failure } = await simulate(seed);
  if (count === 1) console.log([JSON.stringify(scenario.spec), ...history].join('\n'));
  if (failure !== undefined) {
    failed++;
    console.log(`SEED=${seed} fails: ${count === 1 ? failure : failure.split('\n')[0].slice(0, 200)}`);
  }
  if (done % 100 > 0 && done < count) continue;
  const { user, system } = process.cpuUsage(toldCpu);
  const eachMs = Math.round((user + system) / (done - toldCount) / 1000);
  console.log(`${done - failed} of ${done} seeds pass, the latest at ${eachMs} ms of CPU each.`);
  [toldCount, toldCpu] = [done, process.cpuUsage()];
}
process.exitCode = failed === 0 ? 0 : 1;
