import { execFile, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { freePort } from '../../test/support/basics.js';
import { needTool, projectDir, toolsDir } from './tools.js';

const script = join(projectDir, 'scripts', 'kafka.sh');
const START_TIMEOUT_MS = 300_000;

/** Without its optimising compiler Java starts sooner, and a short test never earns that compiler's cost back. */
const QUICK_JAVA = { MILLRACE_KAFKA_JAVA_OPTIONS: '-XX:TieredStopAtLevel=1', ...process.env };

async function kafkaScript(...args: (string | number)[]): Promise<string> {
  return (await promisify(execFile)(script, args.map(String), { env: QUICK_JAVA })).stdout;
}

/** Runs one of Kafka's own tools, such as `org.apache.kafka.tools.TopicCommand`, and resolves to what it printed. */
export function kafkaTool(javaClass: string, ...args: string[]): Promise<string> {
  return kafkaScript('tool', javaClass, ...args);
}

/** A pipeline, topic or group name that no other test on the same broker has. */
export function uniqueName(prefix = 'test'): string {
  return `${prefix}-${randomBytes(5).toString('hex')}`;
}

interface ClusterOptions {
  /** Default 1. */
  size?: number;
  /** Clients are told `advertisedPorts`, where the caller runs proxies that forward to `ports`. */
  proxied?: boolean;
  /** Adds the listeners in `secure`. For one broker only. */
  secured?: boolean;
  /** The brokers keep Java's optimising compiler, as in production. */
  longLived?: boolean;
  /** The log folder of an earlier single broker, to go on from. */
  data?: string;
  settings?: Record<string, string | number>;
}

interface SecureListeners {
  tls: string;
  mutualTls: string;
  sasl: string;
  saslTls: string;
  caFile: string;
  certFile: string;
  keyFile: string;
  passwordFile: string;
  user: string;
  password: string;
}

/** Members are numbered from 1, as are their broker ids. With no member named, a method acts on all. */
export interface KafkaCluster {
  /** HOST:PORT,… */
  brokers: string;
  ports: number[];
  advertisedPorts: number[];
  folder: string;
  secure?: SecureListeners;
  start(...members: number[]): Promise<void>;
  stop(...members: number[]): Promise<void>;
  kill(...members: number[]): Promise<void>;
  pid(member: number): Promise<number>;
  /** Kills the brokers and deletes their data. It also happens when this process ends. */
  destroy(): void;
}

const clusterFolders = new Set<string>();

function destroy(folder: string): void {
  spawnSync(script, ['kill', folder]);
  rmSync(folder, { recursive: true, force: true });
  clusterFolders.delete(folder);
}

let watchingExit = false;

function destroyAtExit(folder: string): void {
  clusterFolders.add(folder);
  if (watchingExit) return;
  watchingExit = true;
  process.on('exit', () => clusterFolders.forEach(destroy));
  // A signal's default action would skip the exit listener, and the brokers are detached.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.once(signal, () => process.exit(128 + constants.signals[signal]));
  }
}

async function distinctFreePorts(count: number): Promise<number[]> {
  const ports = new Set<number>();
  while (ports.size < count) ports.add((await freePort()) as number);
  return [...ports];
}

function secureListeners(folder: string, ports: number[]): SecureListeners {
  const [tls, mutualTls, sasl, saslTls] = ports.map((port) => `127.0.0.1:${port}`);
  const [caFile, certFile, keyFile, passwordFile] = ['ca.pem', 'client.pem', 'client.key', 'password'].map((name) =>
    join(folder, 'secrets', name),
  );
  const password = readFileSync(passwordFile, 'utf8');
  return { tls, mutualTls, sasl, saslTls, caFile, certFile, keyFile, passwordFile, user: 'millrace', password };
}

/** Starts brokers of the caller's own, on free ports. In a test, `ownCluster` also sees to skipping and time. */
export async function startCluster(options: ClusterOptions = {}): Promise<KafkaCluster> {
  const { size = 1, proxied = false, secured = false, settings = {} } = options;
  const folder = mkdtempSync(join(tmpdir(), 'millrace-kafka-'));
  destroyAtExit(folder);
  const free = await distinctFreePorts(4 * size + 4);
  const ports = free.splice(0, size);
  const advertisedPorts = proxied ? free.splice(0, size) : ports;
  const securePorts = free.splice(0, 4);
  const flags = ['--ports', ports.join(), '--controller-ports', free.splice(0, size).join()];
  if (proxied) flags.push('--advertised-ports', advertisedPorts.join(), '--internal-ports', free.join());
  if (secured) flags.push('--secure-ports', securePorts.join());
  for (const [name, value] of Object.entries(settings)) flags.push('--set', `${name}=${value}`);
  await kafkaScript('create', folder, ...flags);
  if (options.data !== undefined) {
    rmSync(join(folder, '1', 'data'), { recursive: true });
    cpSync(options.data, join(folder, '1', 'data'), { recursive: true });
  }
  await (options.longLived ? promisify(execFile)(script, ['start', folder]) : kafkaScript('start', folder));
  return {
    brokers: advertisedPorts.map((port) => `127.0.0.1:${port}`).join(),
    ports,
    advertisedPorts,
    folder,
    secure: secured ? secureListeners(folder, securePorts) : undefined,
    start: async (...members) => void (await kafkaScript('start', folder, ...members)),
    stop: async (...members) => void (await kafkaScript('stop', folder, ...members)),
    kill: async (...members) => void (await kafkaScript('kill', folder, ...members)),
    pid: async (member) => Number(await kafkaScript('pid', folder, member)),
    destroy: () => destroy(folder),
  };
}

/** Brokers that a suite may stop, kill or secure. Pass mocha's `this`, and call `destroy` afterwards. */
export function ownCluster(context: Mocha.Context, options: ClusterOptions = {}): Promise<KafkaCluster> {
  needTool(context, 'java');
  if (!existsSync(join(toolsDir, 'kafka', 'pom.xml'))) needTool(context, 'mvn');
  if (options.secured) needTool(context, 'openssl');
  context.timeout(Math.max(context.timeout(), START_TIMEOUT_MS));
  return startCluster(options);
}

let sharedCluster: Promise<KafkaCluster> | undefined;

/** The address of the broker that all suites share: MILLRACE_TEST_BROKERS, or one that lasts as long as this run. */
export async function kafkaBrokers(context: Mocha.Context): Promise<string> {
  if (process.env.MILLRACE_TEST_BROKERS) return process.env.MILLRACE_TEST_BROKERS;
  sharedCluster ??= ownCluster(context);
  return (await sharedCluster).brokers;
}
