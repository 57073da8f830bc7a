/** Works out what to run, with which variables and under which bounds. */
import { accessSync, constants, statSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import { delimiter, resolve } from 'node:path';
import { HaltError, messageOf } from '../../../errors.js';
import type { ReadSecret } from '../../../secrets.js';
import { parseDurationMs } from '../../../time/duration.js';
import type { ContainerCode } from '../../../topology/plan.js';
import type { ReplicaEnvironment } from '../../replica.js';
import type { Kind } from './kinds.js';

export type SidecarEnvironment = ReplicaEnvironment & { readonly readSecret: ReadSecret };

const ISOLATIONS = ['auto', 'namespace', 'python', 'shared'] as const;
const DEFAULT_READY_TIMEOUT = '60s';
const DEFAULT_ANSWER_TIMEOUT = '120s';
const SHELL_NAME = /^[A-Za-z_]\w*$/;

export interface Program {
  /** Starts every error about it. */
  readonly label: string;
  readonly kind: Kind;
  readonly argv: readonly string[];
  readonly workingDir: string;
  readonly variables: Readonly<Record<string, string>>;
  /** To be kept out of the log. */
  readonly secrets: readonly string[];
  readonly isolation: (typeof ISOLATIONS)[number];
  readonly readyTimeoutMs: number;
  readonly answerTimeoutMs: number;
}

export function resolveProgram(code: ContainerCode, kind: Kind, environment: SidecarEnvironment): Program {
  const label = `The ${kind.name} sidecar of "${environment.vertex}"`;
  try {
    return { label, kind, workingDir: code.workingDir, ...invocation(code, kind, environment), ...settings(code) };
  } catch (error) {
    throw new HaltError(`${label} cannot start. ${messageOf(error)}`);
  }
}

function invocation(
  code: ContainerCode,
  kind: Kind,
  environment: SidecarEnvironment,
): Pick<Program, 'argv' | 'variables' | 'secrets'> {
  const [command, ...rest] = code.command;
  if (command === undefined) {
    throw new Error(`Give it a command, or add the image ${code.image ?? ''} to the settings' images.`);
  }
  if (!statSync(code.workingDir, { throwIfNoEntry: false })?.isDirectory()) {
    throw new Error(`Its working folder ${code.workingDir} does not exist. Create it, or correct workingDir.`);
  }
  const variables = standardVariables(kind, environment);
  const secrets: string[] = [];
  // The shell that starts the program drops variables with names such as "a.b", so `env` sets those.
  const assignments: string[] = [];
  for (const [name, given] of Object.entries(code.env)) {
    const value = typeof given === 'string' ? given : environment.readSecret(given);
    if (value.includes('\0')) throw new Error(`The variable ${name} holds a zero byte, which no variable can.`);
    if (typeof given !== 'string') secrets.push(value);
    if (SHELL_NAME.test(name)) variables[name] = value;
    else if (typeof given === 'string') assignments.push(`${name}=${value}`);
    else throw new Error(`Name the secret variable ${name} with letters, digits and underscores only.`);
  }
  const path = findExecutable(command, variables.PATH ?? '', code.workingDir);
  if (path === undefined) {
    const place = command.includes('/') ? `from ${code.workingDir}` : 'on the PATH';
    throw new Error(`No executable "${command}" was found ${place}. Install it, or correct container.command.`);
  }
  const setter = assignments.length > 0 ? ['/usr/bin/env', '--', ...assignments] : [];
  return { argv: [...setter, path, ...rest, ...code.args], variables, secrets };
}

function standardVariables(kind: Kind, { pipeline, vertex, replica }: SidecarEnvironment): Record<string, string> {
  // The node's own settings may hold its passwords.
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('MILLRACE_'));
  const cores = String(availableParallelism());
  const memoryBytes = String(totalmem());
  return {
    // Otherwise Python holds back what it prints, and a crash takes that with it.
    PYTHONUNBUFFERED: '1',
    ...(Object.fromEntries(inherited) as Record<string, string>),
    NUMAFLOW_UD_CONTAINER_TYPE: kind.containerType,
    NUMAFLOW_NAMESPACE: 'default',
    NUMAFLOW_PIPELINE_NAME: pipeline,
    NUMAFLOW_VERTEX_NAME: vertex,
    NUMAFLOW_MONO_VERTEX_NAME: pipeline,
    NUMAFLOW_POD: `${pipeline}-${vertex}-${replica}`,
    NUMAFLOW_REPLICA: String(replica),
    NUMAFLOW_CPU_LIMIT: cores,
    NUMAFLOW_CPU_REQUEST: cores,
    NUMAFLOW_MEMORY_LIMIT: memoryBytes,
    NUMAFLOW_MEMORY_REQUEST: memoryBytes,
  };
}

/** Each is a variable of the container, or else of the node. */
function settings(code: ContainerCode): Pick<Program, 'isolation' | 'readyTimeoutMs' | 'answerTimeoutMs'> {
  const setting = (name: string, standard: string): string => {
    const own = code.env[name];
    return typeof own === 'string' ? own : (process.env[name] ?? standard);
  };
  const durationMs = (name: string, standard: string): number => {
    const text = setting(name, standard);
    const wrong = new Error(`${name} must be a duration above zero, such as ${standard}, not "${text}".`);
    try {
      const valueMs = parseDurationMs(text);
      if (valueMs > 0) return valueMs;
    } catch {
      throw wrong;
    }
    throw wrong;
  };
  const wanted = setting('MILLRACE_SIDECAR_ISOLATION', 'auto');
  const isolation = ISOLATIONS.find((name) => name === wanted);
  if (isolation === undefined) {
    throw new Error(`MILLRACE_SIDECAR_ISOLATION must be one of ${ISOLATIONS.join(', ')}, not "${wanted}".`);
  }
  return {
    isolation,
    readyTimeoutMs: durationMs('MILLRACE_SIDECAR_READY_TIMEOUT', DEFAULT_READY_TIMEOUT),
    answerTimeoutMs: durationMs('MILLRACE_SIDECAR_ANSWER_TIMEOUT', DEFAULT_ANSWER_TIMEOUT),
  };
}

export function findExecutable(command: string, searchPath: string, workingDir: string): string | undefined {
  const folders = command.includes('/') ? [''] : searchPath.split(delimiter);
  return folders.map((folder) => resolve(workingDir, folder, command)).find(isExecutable);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
