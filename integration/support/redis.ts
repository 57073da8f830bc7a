import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createClient } from '@redis/client';
import { scratchFolder, until } from '../../test/support/basics.js';
import { freePorts } from './listeners.js';
import { needTool } from './tools.js';

/** A real server that keeps its data across `stop` and `start`. Pass mocha's `this`. */
export async function startRedis(context) {
  const program = needTool(context, 'redis-server');
  const [port, folder] = [await freePorts(1), scratchFolder()];
  const url = `redis://127.0.0.1:${port}`;
  let child, client;
  const server = {
    url,
    command: (...words) => client.sendCommand(words),
    async start() {
      child = spawn(program, ['--bind', '127.0.0.1', '--port', String(port), '--dir', folder, '--save', '3600 1']);
      let log = '';
      child.stdout.on('data', (text) => (log += text));
      await until('Redis is up', () => log.includes('Ready to accept'));
      client = await createClient({ url }).connect();
    },
    async stop() {
      if (!client.isOpen) return;
      client.destroy();
      child.kill();
      await once(child, 'exit');
    },
  };
  process.on('exit', () => child.kill('SIGKILL'));
  await server.start();
  return server;
}
