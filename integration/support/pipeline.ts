import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { scratchFolder, until } from '../../test/support/basics.js';
import { uniqueName } from './kafka.js';

export const root = fileURLToPath(new URL('../../', import.meta.url));
export const program = join(root, 'dist/cli/main.js');

const running = new Set();

/** For `afterEach`. */
export async function killAll() {
  await Promise.all([...running].map((child) => child.kill9()));
}
process.on('exit', () => running.forEach((child) => child.kill('SIGKILL')));

/** Starts the built command line. The child gains `out`, `log`, `exited` (its status) and `kill9()`. */
export function millrace(words, options = {}) {
  const child = spawn(process.execPath, [program, ...words], { ...options, env: { ...process.env, ...options.env } });
  running.add(child);
  child.out = child.log = '';
  child.stdout.on('data', (text) => (child.out += text));
  child.stderr.on('data', (text) => (child.log += text));
  child.exited = once(child, 'close').then(([status]) => (running.delete(child), status));
  child.kill9 = () => (child.kill('SIGKILL'), child.exited);
  return child;
}

export const fileSink = (name) => ({ name, sink: { file: { path: `${name}.jsonl` } } });

/** A pipeline in a folder of its own, driven as a user would. */
export class Pipeline {
  folder = scratchFolder();
  name = uniqueName('p');

  constructor(brokers) {
    this.brokers = brokers;
  }

  path(file) {
    return join(this.folder, file);
  }

  write(file, text) {
    writeFileSync(this.path(file), text);
  }

  feed(records, file = 'in.jsonl') {
    appendFileSync(this.path(file), records.map((record) => `${JSON.stringify(record)}\n`).join(''));
  }

  /** Without `edges` the vertices stand in a row. */
  define(vertices, spec = {}) {
    const edges = vertices.slice(1).map(({ name }, index) => ({ from: vertices[index].name, to: name }));
    this.write('topology.json', JSON.stringify({ metadata: { name: this.name }, spec: { vertices, edges, ...spec } }));
  }

  /** The node gains `admin()`, which waits for its address, and `status()`. */
  start(id = 'a', flags = [], env = {}) {
    const brokers = this.brokers ? ['--brokers', this.brokers] : [];
    const words = ['run', 'topology.json', '--data', `data-${id}`, '--node-id', id, '--admin', '127.0.0.1:0'];
    const node = millrace([...words, ...brokers, ...flags], { cwd: this.folder, env });
    node.admin = () =>
      until(`node ${id} is up`, () => {
        if (node.exitCode !== null) throw new Error(`node ${id} has exited ${node.exitCode}: ${node.log}`);
        return /admin at http:\/\/([\d.:]+)/.exec(node.log)?.[1];
      });
    node.status = async () => (await fetch(`http://${await node.admin()}/api/v1/status`)).json();
    node.vertex = async (name) => (await node.status()).vertices.find((vertex) => vertex.name === name);
    return node;
  }

  /** Runs a node to its end, and throws unless that has this exit status. */
  async run(status = 0, flags = [], env = {}) {
    const node = this.start('a', flags, env);
    if ((await node.exited) !== status) throw new Error(`exit status ${node.exitCode}, not ${status}: ${node.log}`);
    return node;
  }

  /** Runs another command to its end. */
  async call(...words) {
    const child = millrace(words, { cwd: this.folder });
    return { status: await child.exited, out: child.out, log: child.log };
  }

  /** The whole lines of a file sink. */
  lines(name = 'out') {
    const path = this.path(`${name}.jsonl`);
    return existsSync(path) ? readFileSync(path, 'utf8').split('\n').slice(0, -1) : [];
  }

  read(name = 'out') {
    return this.lines(name).map((line) => JSON.parse(line));
  }
}
