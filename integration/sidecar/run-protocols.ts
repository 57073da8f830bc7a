/** Runs the named protocol checks, or all, outside mocha. Prints the ones that held and the log's warnings. */
import { protocols } from './protocols.js';
import { Bench } from './support.js';

async function main([pythonPath, programsDir, ...names]) {
  const held = [];
  const warnings = [];
  for (const name of names.length > 0 ? names : Object.keys(protocols)) {
    const bench = new Bench(pythonPath, programsDir);
    await protocols[name](bench).finally(() => bench.stop());
    held.push(name);
    warnings.push(...bench.logs.filter(({ level }) => level === 40).map(({ msg }) => msg));
  }
  console.log(JSON.stringify({ uid: process.getuid(), held, warnings }));
}

void main(process.argv.slice(2));
