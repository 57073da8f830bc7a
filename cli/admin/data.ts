import type { Context, Hono } from 'hono';
import { stream } from 'hono/streaming';
import type { NodeHandle, NodeService } from '../../actors/node-handle.js';
import { every } from '../../src/clock.js';
import { currentPlan } from '../../src/cluster/direction.js';
import { UsageError } from '../../src/errors.js';
import { lookUpState } from '../../src/inspect/state.js';
import { tailTarget } from '../../src/inspect/tail-target.js';
import type { TailOrder } from '../../src/inspect/tail.js';
import type { Buffers } from '../../src/isb/port.js';
import type { Connections } from '../compose/connections.js';
import { openBuffers } from '../compose/storage.js';

const MAX_TAILS = 8;
const RATE = { byDefault: 1000, most: 100_000 };
const VALUE_BYTES = { byDefault: 2 ** 20, most: 2 ** 26 };
/** Clients and proxies give up on a response that stays silent. */
const KEEP_ALIVE_MS = 15_000;

/** The routes that show users' data: state, and a tail as JSON Lines. */
export function dataService(connections: Connections, routes: Hono): NodeService {
  return async (node) => {
    const tails = new Tails(node, connections);
    routes.get('/api/v1/data/tail', (c) => tails.serve(c));
    routes.get('/api/v1/data/state', async (c) => {
      const query = new URL(c.req.url).searchParams;
      const [plan, vertex] = [currentPlan(node.direction), query.get('vertex') ?? ''];
      c.header('cache-control', 'no-store');
      return c.json<object>(await lookUpState(plan, vertex, query.getAll('key'), (id, asked) => node.ask(id, asked)));
    });
    return () => tails.close();
  };
}

class Tails {
  private readonly open = new Set<AbortController>();
  private opening: Promise<Buffers> | undefined;
  private closed = false;

  constructor(
    private readonly node: NodeHandle,
    private readonly connections: Connections,
  ) {}

  async serve(c: Context): Promise<Response> {
    const request = c.req.raw.signal;
    const order = this.orderOf(new URL(c.req.url).searchParams);
    c.header('cache-control', 'no-store');
    c.header('content-type', 'application/jsonl');
    // Nobody would read or cancel the stream of a HEAD.
    if (c.req.method === 'HEAD') return c.body(null);
    const { Tail } = await import('../../src/inspect/tail.js');
    const buffers = await this.buffers();
    request.throwIfAborted();
    if (this.open.size >= MAX_TAILS) {
      return c.json({ error: `This node serves ${MAX_TAILS} tails already. Close one, or ask another node.` }, 429);
    }
    return stream(c, async (body) => {
      const over = new AbortController();
      this.open.add(over);
      body.onAbort(() => over.abort());
      request.addEventListener('abort', () => body.abort());
      let writes = 0;
      const write = async (text: string): Promise<void> => {
        writes++;
        await body.write(text);
        writes--;
      };
      const { clock } = this.node;
      const stopKeepingAlive = every(clock, KEEP_ALIVE_MS, () => void (writes === 0 && write('\n')));
      try {
        const tail = new Tail(order, buffers, clock, (events) =>
          write(events.map((event) => `${JSON.stringify(event)}\n`).join('')),
        );
        await tail.run(over.signal);
      } finally {
        stopKeepingAlive();
        this.open.delete(over);
      }
    });
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const tail of this.open) tail.abort();
    await (await this.opening)?.close();
  }

  private orderOf(query: URLSearchParams): TailOrder {
    const side = query.get('side') ?? undefined;
    if (side !== undefined && side !== 'input' && side !== 'output') {
      throw new UsageError(`"side" is "input" or "output", not ${JSON.stringify(side)}.`);
    }
    return {
      ...tailTarget(currentPlan(this.node.direction), query.get('vertex') ?? '', side),
      keys: query.getAll('key'),
      maxPerSecond: bounded(query, 'rate', RATE),
      maxValueBytes: bounded(query, 'bytes', VALUE_BYTES),
    };
  }

  private buffers(): Promise<Buffers> {
    if (this.closed) throw new Error('The node is stopping.');
    const { name: pipeline, compression } = currentPlan(this.node.direction);
    const { incarnation } = this.node.coordinator;
    return (this.opening ??= openBuffers(this.connections, { pipeline, compression, incarnation }).catch((error) => {
      this.opening = undefined;
      throw error;
    }));
  }
}

function bounded(query: URLSearchParams, name: string, { byDefault, most }: typeof RATE): number {
  const text = query.get(name);
  const value = text === null ? byDefault : Number(text);
  if (Number.isInteger(value) && value >= 1 && value <= most) return value;
  throw new UsageError(`"${name}" is a whole number from 1 to ${most}, not ${JSON.stringify(text)}.`);
}
