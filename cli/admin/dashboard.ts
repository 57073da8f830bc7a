import { readFile } from 'node:fs/promises';
import type { Hono } from 'hono';
import type { NodeService } from '../../actors/node-handle.js';
import { every } from '../../src/clock.js';
import { currentPlan, PHASE } from '../../src/cluster/direction.js';
import { sampleOf, shapeOf, type Overview, type Sample } from '../../src/inspect/overview.js';
import type { Connections } from '../compose/connections.js';

const SAMPLE_PERIOD_MS = 2000;
/** Five minutes, and what the first rate needs before them. */
const KEPT_SAMPLES = 155;

/** By route, the files that the build makes of ui/. */
const PAGE_FILES: Readonly<Record<string, readonly [name: string, type: string]>> = {
  '/': ['index.html', 'text/html'],
  '/main.js': ['main.js', 'text/javascript'],
  '/main.css': ['main.css', 'text/css'],
  '/icon.svg': ['icon.svg', 'image/svg+xml'],
};

export const PAGE_ROUTES = Object.keys(PAGE_FILES);

const PAGE_HEADERS = {
  'content-security-policy': [
    "default-src 'none'",
    ...['script', 'style', 'img', 'connect'].map((kind) => `${kind}-src 'self'`),
    ...['base-uri', 'form-action', 'frame-ancestors'].map((directive) => `${directive} 'none'`),
    "require-trusted-types-for 'script'",
  ].join('; '),
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-cache',
};

/** Serves the page, and keeps the last minutes, so that its charts are filled when it opens. */
export function dashboardService({ settings }: Connections, routes: Hono): NodeService {
  return async (node) => {
    if (settings.admin === 'off') return;
    const samples: Sample[] = [];
    for (const [route, [name, type]] of Object.entries(PAGE_FILES)) {
      routes.get(route, async (c) =>
        c.body(await pageFile(name), 200, { ...PAGE_HEADERS, 'content-type': `${type}; charset=utf-8` }),
      );
    }
    routes.get('/api/v1/dashboard', (c) => {
      const afterMs = Number(c.req.query('after')) || 0;
      const overview: Overview = {
        nodeId: node.nodeId,
        nowMs: node.clock.now(),
        status: node.status(),
        paused: node.direction.phase === PHASE.pausing || node.direction.phase === PHASE.paused,
        shape: shapeOf(currentPlan(node.direction)),
        samples: samples.filter(({ atMs }) => atMs > afterMs),
      };
      return c.json(overview);
    });
    return every(node.clock, SAMPLE_PERIOD_MS, () => {
      samples.push(sampleOf(currentPlan(node.direction), node.view, node.status(), node.clock.now()));
      if (samples.length > KEPT_SAMPLES) samples.shift();
    });
  };
}

async function pageFile(name: string): Promise<string> {
  try {
    return await readFile(new URL(`../../ui/${name}`, import.meta.url), 'utf8');
  } catch (cause) {
    throw new Error('This installation lacks the dashboard. Build it with "make build".', { cause });
  }
}
