/** Generated flights of about 190 bytes, the same on every run, and the checks of what a job made of them. */
import { closeSync, createReadStream, openSync, writeSync } from 'node:fs';

export interface Flights {
  readonly path: string;
  readonly count: number;
  readonly planes: number;
}

const FIRST_DEPARTURE_MS = Date.UTC(2013, 0, 1);
const CARRIERS = ['UA', 'AA', 'B6', 'DL', 'EV', 'MQ', 'US', 'WN'];
const AIRPORTS = ['EWR', 'JFK', 'LGA', 'IAH', 'MIA', 'ATL', 'ORD', 'LAX'];

function scatter(id: number): number {
  const mixed = Math.imul(id ^ (id >>> 16), 0x45d9f3b);
  return Math.imul(mixed ^ (mixed >>> 16), 0x45d9f3b) >>> 1;
}

const planeOf = (id: number, planes: number): number => (scatter(id) >>> 4) % planes;
const distanceOf = (id: number): number => 100 + (scatter(id + 1) % 2500);
const delayOf = (id: number): number => scatter(id + 2) % 90;

/** A thousand flights leave each second. */
export function writeFlights(path: string, count: number, planes: number): Flights {
  const file = openSync(path, 'w');
  for (let first = 0; first < count; first += 1000) {
    const time = `${new Date(FIRST_DEPARTURE_MS + first).toISOString().slice(0, 19)}Z`;
    let text = '';
    for (let id = first; id < Math.min(count, first + 1000); id++) {
      const any = scatter(id + 3);
      text +=
        `{"id":${id},"carrier":"${CARRIERS[any % 8]}","flight":${any % 5000},"tailnum":"N${10_000 + planeOf(id, planes)}",` +
        `"origin":"${AIRPORTS[any % 3]}","dest":"${AIRPORTS[(any >>> 8) % 8]}","scheduled":"${time}","departed":"${time}",` +
        `"delay":${delayOf(id)},"distance":${distanceOf(id)}}\n`;
    }
    writeSync(file, text);
  }
  closeSync(file);
  return { path, count, planes };
}

async function eachLine(path: string, take: (line: string) => void): Promise<void> {
  let rest = '';
  for await (const chunk of createReadStream(path, 'utf8')) {
    const lines = (rest + chunk).split('\n');
    rest = lines.pop()!;
    lines.forEach(take);
  }
}

function demand(holds: boolean, what: string): void {
  if (!holds) throw new Error(`The output is wrong: ${what}`);
}

/** Each plane's flights come once, in order, with the right running total. */
export async function checkLegs(path: string, { count, planes }: Flights): Promise<void> {
  const totals = Array.from({ length: planes }, () => ({ id: -1, leg: 0, miles: 0 }));
  let seen = 0;
  await eachLine(path, (line) => {
    const { id, leg, miles } = JSON.parse(line) as { id: number; leg: number; miles: number };
    const total = totals[planeOf(id, planes)]!;
    demand(id > total.id && leg === ++total.leg && miles === (total.miles += distanceOf(id)), line);
    total.id = id;
    seen++;
  });
  demand(seen === count, `${seen} of ${count} records`);
}

export async function checkCounts(path: string, { count, planes }: Flights, lengthMs: number): Promise<void> {
  const expected = new Map<number, number>();
  const slot = (plane: number, sinceFirstMs: number): number => Math.floor(sinceFirstMs / lengthMs) * planes + plane;
  for (let id = 0; id < count; id++) {
    const key = slot(planeOf(id, planes), id);
    expected.set(key, (expected.get(key) ?? 0) + 1);
  }
  await eachLine(path, (line) => {
    const result = JSON.parse(line) as { key: string; start: number; count: number };
    const key = slot(Number(result.key.slice(1)) - 10_000, result.start - FIRST_DEPARTURE_MS);
    demand(expected.get(key) === result.count, line);
    expected.delete(key);
  });
  demand(expected.size === 0, `${expected.size} windows are missing`);
}

/** Delays of over an hour, of planes whose name starts with N1. */
export async function checkLongDelays(path: string, { count, planes }: Flights): Promise<void> {
  let missing = 0;
  for (let id = 0; id < count; id++) if (delayOf(id) > 60 && planeOf(id, planes) < 10_000) missing++;
  await eachLine(path, () => missing--);
  demand(missing === 0, `${missing} records are missing`);
}
