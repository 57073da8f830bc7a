import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { getRequestListener } from '@hono/node-server';
import { Hono } from 'hono';
import type { NodeHandle } from '../../actors/node-handle.js';
import { sleep } from '../../src/clock.js';
import { currentPlan } from '../../src/cluster/direction.js';
import { UsageError } from '../../src/errors.js';
import type { Connections } from '../compose/connections.js';
import { givenCertificate, selfSigned, type Certificate } from './certificate.js';
import type { Door, Routes } from './door.js';
import type { App, Listening } from './exchange.js';
import { httpRoutes } from './http-routes.js';

const MAX_CONNECTIONS = 20_000;
/** For the headers and body of one request to arrive. */
const ARRIVAL_MS = 60_000;
/** Longer than load balancers keep an idle connection, so that it is they who close it. */
const KEEP_ALIVE_MS = 65_000;
const CLOSING_GRACE_MS = 2000;
const CLOSING_TICK_MS = 20;

interface Address {
  readonly host: string;
  readonly port: number;
  readonly secure: boolean;
  readonly doors: Door[];
}

/** Resolves to the function that closes them, after a moment for the requests under way. */
export async function openServers(
  node: NodeHandle,
  connections: Connections,
  doors: readonly Door[],
): Promise<() => Promise<void>> {
  const closing = new AbortController();
  const routes = new Map<Door, Routes>();
  const servers: Server[] = [];
  let underWay = 0;
  const settle = async (limitMs: number): Promise<void> => {
    for (let waitedMs = 0; underWay > 0 && waitedMs < limitMs; waitedMs += CLOSING_TICK_MS) {
      await sleep(node.clock, CLOSING_TICK_MS);
    }
  };
  const close = async (): Promise<void> => {
    for (const server of servers) server.close();
    await settle(CLOSING_GRACE_MS);
    closing.abort();
    await settle(CLOSING_TICK_MS);
    for (const server of servers) server.closeAllConnections();
    for (const open of routes.values()) open.close?.();
  };
  try {
    for (const door of doors) routes.set(door, await routesOf(node, connections, door, closing.signal));
    for (const address of addressesOf(doors, connections.settings.portOffset ?? 0)) {
      const app = baseApp(node, address.doors);
      for (const door of address.doors) routes.get(door)!.addTo(app);
      const answer = getRequestListener(app.fetch, { overrideGlobalObjects: false });
      const server = address.secure
        ? createSecureServer(await certificateOf(address.doors[0]!, doors, connections))
        : createServer();
      server.on('request', (request: IncomingMessage, response: ServerResponse) => {
        if (!server.listening) response.shouldKeepAlive = false;
        underWay++;
        void answer(request, response).finally(() => underWay--);
      });
      servers.push(server);
      await listen(node, server, address);
    }
  } catch (error) {
    await close();
    throw error;
  }
  return close;
}

async function routesOf(node: NodeHandle, connections: Connections, door: Door, signal: AbortSignal): Promise<Routes> {
  const { source } = door;
  const token = source.listener.token && connections.readSecret(source.listener.token).trim();
  if (token === '') throw new UsageError(`The token of "${door.vertex}" is empty. Fill it in, or remove "auth".`);
  if (source.kind === 'http') return httpRoutes(node, door, token, signal);
  return (await import('./serving-routes.js')).servingRoutes(node, { ...door, source, signal }, token);
}

function addressesOf(doors: readonly Door[], portOffset: number): Address[] {
  const addresses = new Map<string, Address>();
  const certificateName = ({ source }: Door): string | undefined => JSON.stringify(source.listener.certificate);
  for (const door of doors) {
    const { host, httpsPort, httpPort } = door.source.listener;
    for (const given of httpPort === undefined ? [httpsPort] : [httpsPort, httpPort]) {
      const [port, secure] = [given + portOffset, given === httpsPort];
      const address = addresses.get(`${host} ${port}`) ?? { host, port, secure, doors: [] };
      const [other] = address.doors;
      if (other && (address.secure !== secure || (secure && certificateName(other) !== certificateName(door)))) {
        throw new UsageError(
          `"${other.vertex}" and "${door.vertex}" share port ${given}, but not their "tls" or protocol. ` +
            'Make those the same, or give each source its own "ports".',
        );
      }
      address.doors.push(door);
      addresses.set(`${host} ${port}`, address);
    }
  }
  return [...addresses.values()];
}

async function certificateOf(door: Door, all: readonly Door[], connections: Connections): Promise<Certificate> {
  const hosts = all.map(({ source }) => source.listener.host);
  return givenCertificate(door, connections) ?? selfSigned(hosts, connections);
}

function baseApp(node: NodeHandle, doors: readonly Door[]): App {
  const isReady = ({ vertex: name }: Door): boolean => {
    const plan = currentPlan(node.direction);
    const vertex = plan.vertices.find((it) => it.name === name);
    if (vertex === undefined || node.direction.held.includes(name)) return false;
    return node.view.current(plan, vertex, 0)?.phase === 'running';
  };
  return new Hono<Listening>()
    .get('/health', (c) => c.text('ok'))
    .get('/livez', (c) => c.body(null, 204))
    .get('/readyz', (c) =>
      doors.every(isReady) ? c.body(null, 204) : c.json({ error: 'The source is paused, starting or moving.' }, 503),
    )
    .notFound((c) => c.json({ error: 'There is no such route.' }, 404));
}

async function listen(node: NodeHandle, server: Server, { host, port, secure, doors }: Address): Promise<void> {
  const names = doors.map(({ vertex }) => `"${vertex}"`).join(' and ');
  server.maxConnections = MAX_CONNECTIONS;
  server.requestTimeout = ARRIVAL_MS;
  server.keepAliveTimeout = KEEP_ALIVE_MS;
  try {
    await once(server.listen({ port, host, backlog: 4096 }), 'listening');
  } catch (error) {
    throw new UsageError(
      `The source ${names} cannot listen on ${host}:${port} (${(error as NodeJS.ErrnoException).code}). Change its ` +
        '"host" or "ports", or give each node of one machine its own MILLRACE_PORT_OFFSET.',
    );
  }
  server.on('error', (error) => node.log.warn(`The listener on port ${port}: ${error.message}`));
  node.log.info(
    `Listening for ${names} on ${secure ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${port}`,
  );
}
