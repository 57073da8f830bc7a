import { once } from 'node:events';
import { Agent, request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { createServer } from 'node:net';
import { until } from '../../test/support/basics.js';

const agent = new Agent({ keepAlive: true });

/**
 * The first of `count` free ports in a row. They lie below the range that the system hands to clients, so none is
 * taken while a node restarts.
 */
export async function freePorts(count) {
  for (;;) {
    const first = 20_000 + Math.floor(Math.random() * 10_000);
    const probes = Array.from({ length: count }, (_, index) => createServer().listen(first + index, '127.0.0.1'));
    const outcomes = await Promise.allSettled(probes.map((probe) => once(probe, 'listening')));
    await Promise.all(probes.map((probe) => new Promise((resolve) => probe.close(resolve))));
    if (outcomes.every(({ status }) => status === 'fulfilled')) return first;
  }
}

/** Resolves to `{status, headers, bytes, text, json()}`; the status is 0 if the connection failed. `ca` means HTTPS. */
export function call(port, path, { body, method = body === undefined ? 'GET' : 'POST', headers, ca, signal } = {}) {
  return new Promise((resolve) => {
    const failed = (error) => resolve({ status: 0, text: error.message });
    const options = { host: '127.0.0.1', port, path, method, headers, signal, ...(ca ? { ca } : { agent }) };
    const request = (ca ? httpsRequest : httpRequest)(options, (response) => {
      const pieces = [];
      response.on('data', (piece) => pieces.push(piece)).on('error', failed);
      response.on('end', () => {
        const bytes = Buffer.concat(pieces);
        const text = bytes.toString();
        resolve({ status: response.statusCode, headers: response.headers, bytes, text, json: () => JSON.parse(text) });
      });
    });
    request.on('error', failed).end(body === undefined ? undefined : Buffer.from(body));
  });
}

export function ready(node, port) {
  const isReady = until(
    `port ${port} is ready`,
    async () => {
      if (node.exitCode !== null) throw new Error(`the node has exited ${node.exitCode}: ${node.log}`);
      return (await call(port, '/readyz')).status === 204;
    },
    110_000,
  );
  return isReady.catch((error) => Promise.reject(new Error(`${error.message}\n${node.log}`)));
}

/** Runs `work(0)` … `work(count - 1)`, this many at once. */
export async function withCallers(callers, count, work) {
  let next = 0;
  const caller = async () => {
    while (next < count) await work(next++);
  };
  await Promise.all(Array.from({ length: callers }, caller));
}
