/** What `make deploy`, `status`, `logs` and `undeploy` do. One folder holds one deployment at a time. */
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { messageOf, UsageError } from '../../src/errors.js';
import { BackgroundNode, PROGRAM } from './background-node.js';

const FORMAT_VERSION = 1;
const MAX_NODES = 64;
const READY_TIMEOUT_MS = 180_000;
/** Each node opens the ports of the HTTP sources, so theirs lie this far apart. */
const PORTS_PER_NODE = 100;
const LOG_LINES = 50;
const KAFKA_SCRIPT = fileURLToPath(new URL('../kafka.sh', import.meta.url));

interface Deployment {
  readonly topology: string;
  readonly brokers: string;
  readonly nodeIds: readonly string[];
  /** The folder of the local broker, if it was started for these nodes. */
  readonly ownBroker?: string;
}

const text = { type: 'string', default: '' } as const;
const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    folder: text,
    topology: text,
    nodes: text,
    brokers: text,
    prefix: text,
    'kafka-folder': text,
    'kafka-port': text,
    follow: { type: 'boolean', default: false },
  },
});
const folder = resolve(flags.folder);
const recordFile = join(folder, 'deployment.json');

function stored(): Deployment | undefined {
  if (!existsSync(recordFile)) return undefined;
  const { version, ...deployment } = JSON.parse(readFileSync(recordFile, 'utf8')) as Deployment & { version: number };
  if (version === FORMAT_VERSION) return deployment;
  throw new Error(`${recordFile} has format version ${version}. Use the release that wrote it.`);
}

function store(deployment: Deployment): void {
  mkdirSync(folder, { recursive: true });
  writeFileSync(recordFile, JSON.stringify({ version: FORMAT_VERSION, ...deployment }));
}

function nodesOf(deployment: Deployment | undefined): BackgroundNode[] {
  if (deployment === undefined) return [];
  // A data folder belongs to one pipeline.
  const home = join(folder, createHash('sha256').update(deployment.topology).digest('hex').slice(0, 8));
  return deployment.nodeIds.map((id) => new BackgroundNode(id, join(home, id)));
}

function deployedNodes(): BackgroundNode[] {
  const nodes = nodesOf(stored());
  if (nodes.length === 0) throw new Error('Nothing has been deployed. Run "make deploy TOPOLOGY=…".');
  return nodes;
}

/** The program has said what went wrong, so its failure just ends this one. */
function call(program: string, ...words: string[]): void {
  const { status, error } = spawnSync(program, words, { stdio: 'inherit' });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}

function wantedNodeIds(): string[] {
  if (!/^[1-9]\d*$/.test(flags.nodes) || Number(flags.nodes) > MAX_NODES) {
    throw new UsageError(`NODES must be a number from 1 to ${MAX_NODES}, not "${flags.nodes}".`);
  }
  const prefix = flags.prefix || hostname().replace(/[^\w-].*/, '') || 'node';
  if (!/^[a-z\d][\w.-]{0,99}$/i.test(prefix)) {
    throw new UsageError(`"${prefix}" cannot start a node's id. Set NODE_PREFIX to letters, digits, "-", "_" and ".".`);
  }
  return Array.from({ length: Number(flags.nodes) }, (_, index) => `${prefix}-${index + 1}`);
}

/** Running it again starts the nodes that are missing, and stops those beyond NODES. */
async function deploy(): Promise<void> {
  const [topology, nodeIds] = [resolve(flags.topology), wantedNodeIds()];
  const brokers = flags.brokers || `127.0.0.1:${flags['kafka-port']}`;
  const before = stored();
  const running = nodesOf(before).filter((node) => node.pid() !== undefined);
  if (before && running.length > 0 && (before.topology !== topology || before.brokers !== brokers)) {
    throw new UsageError(
      `${before.topology} is deployed on ${before.brokers}. Run "make undeploy" first, or set another DEPLOY_DIR.`,
    );
  }
  call(process.execPath, PROGRAM, 'validate', topology);
  await Promise.all(running.filter(({ id }) => !nodeIds.includes(id)).map((node) => node.stop()));
  const kafkaFolder = resolve(flags['kafka-folder']);
  const startsBroker = !flags.brokers && spawnSync(KAFKA_SCRIPT, ['pid', kafkaFolder]).status !== 0;
  const deployment = { topology, brokers, nodeIds, ownBroker: startsBroker ? kafkaFolder : before?.ownBroker };
  store(deployment);
  if (!flags.brokers) call(KAFKA_SCRIPT, 'up', kafkaFolder, flags['kafka-port']);
  const nodes = nodesOf(deployment);
  for (const [index, node] of nodes.entries()) {
    if (node.pid() === undefined) node.start(topology, brokers, index * PORTS_PER_NODE);
  }
  const deadlineMs = Date.now() + READY_TIMEOUT_MS;
  for (const node of nodes) {
    const ready = await node.becomeReady(deadlineMs);
    console.log(`Node ${node.id} ${ready ? `is ready at http://${node.admin()}` : 'has finished its input'}`);
  }
}

function status(): void {
  const nodes = deployedNodes().map((node) => ({ node, pid: node.pid() }));
  for (const { node, pid } of nodes) console.log(`Node ${node.id}: ${pid ? `process ${pid}` : 'not running'}`);
  const admin = nodes.flatMap(({ node, pid }) => (pid && node.admin()) || [])[0];
  if (admin === undefined) throw new Error('No node is up. "make logs" shows their last words.');
  call(process.execPath, PROGRAM, 'status', '--admin', admin);
}

function logs(): void {
  const files = deployedNodes().map(({ logFile }) => logFile);
  call('tail', '-n', String(LOG_LINES), ...(flags.follow ? ['-F'] : []), ...files);
}

async function undeploy(): Promise<void> {
  const deployment = stored();
  const stops = nodesOf(deployment).map(async (node) => ((await node.stop()) ? [node.id] : []));
  const stopped = (await Promise.all(stops)).flat();
  console.log(stopped.length > 0 ? `Stopped ${stopped.join(', ')}` : 'No node was running');
  if (deployment?.ownBroker === undefined) return;
  call(KAFKA_SCRIPT, 'stop', deployment.ownBroker);
  store({ ...deployment, ownBroker: undefined });
  console.log('Stopped the local broker');
}

try {
  const command = new Map(Object.entries({ deploy, status, logs, undeploy })).get(positionals[0] ?? '');
  if (command === undefined) throw new UsageError('The commands are deploy, status, logs and undeploy.');
  await command();
} catch (error) {
  console.error(messageOf(error));
  process.exit(error instanceof UsageError ? 2 : 1);
}
