// The legs job as one loop on one thread, with no order to keep and nothing to recover. Usage: plain-loop INPUT OUTPUT
import { createReadStream, openSync, writeSync } from 'node:fs';

const [input, output] = process.argv.slice(2);
const file = openSync(output, 'w');
const totals = new Map();
let rest = '';
for await (const chunk of createReadStream(input, { encoding: 'utf8', highWaterMark: 64 * 1024 })) {
  const lines = (rest + chunk).split('\n');
  rest = lines.pop();
  let written = '';
  for (const line of lines) {
    const { id, tailnum, distance } = JSON.parse(line);
    const before = totals.get(tailnum) ?? { leg: 0, miles: 0 };
    const after = { leg: before.leg + 1, miles: before.miles + distance };
    totals.set(tailnum, after);
    written += `${JSON.stringify({ id, tailnum, leg: after.leg, miles: after.miles })}\n`;
  }
  writeSync(file, written);
}
