/** The SDKs' paths are fixed, so each process needs its own view of them. There are three ways to give it one. */
import { once } from 'node:events';
import { accessSync, constants, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer, type Server } from 'node:net';
import { basename, delimiter, join } from 'node:path';
import { HaltError } from '../../../errors.js';
import { createFolder, removeFolder, sideInputFolder, socketFolder } from './folder.js';
import { enterNamespace, namespaceSupport } from './namespace.js';
import type { Program } from './program.js';

export interface View {
  readonly isolation: 'namespace' | 'python' | 'shared';
  /** Says which fallback is in use, and why. */
  readonly notice?: string;
  /** Deleted when the process ends. */
  readonly folder: string;
  /** Where the program's /var/run/numaflow and /var/numaflow/side-inputs are for us. */
  readonly sockets: string;
  readonly sideInputs: string;
  readonly commandPrefix: readonly string[];
  readonly variables: Readonly<Record<string, string>>;
  release(): void;
}

type Way = Pick<View, 'isolation'> & Partial<View>;

const PYTHON_WORD = /^(python[\d.]*|pypy[\d.]*|uv|poetry|pipenv)$|\.py$/;

/** Python imports this at start-up. It then runs the module of the same name that it hides, if there is one. */
const SITE_CUSTOMIZE = `import importlib.machinery, importlib.util, os, sys

here = os.path.dirname(__file__)
try:
    import pynumaflow._constants as constants
except ImportError:
    pass
else:
    root = os.path.dirname(os.path.dirname(here))
    for name, value in list(vars(constants).items()):
        if isinstance(value, str) and value.startswith(("/var/run/numaflow", "/var/numaflow")):
            setattr(constants, name, root + value[len("/var"):])

hidden = importlib.machinery.PathFinder.find_spec("sitecustomize", [p for p in sys.path if p != here])
if hidden:
    hidden.loader.exec_module(importlib.util.module_from_spec(hidden))
`;

export async function openView(program: Program, needsSideInputs: boolean): Promise<View> {
  const folder = createFolder();
  try {
    const way = await chooseWay(program, folder, needsSideInputs);
    return {
      folder,
      sockets: socketFolder(folder),
      sideInputs: sideInputFolder(folder),
      commandPrefix: [],
      variables: {},
      ...way,
      release(): void {
        way.release?.();
        removeFolder(folder);
      },
    };
  } catch (error) {
    removeFolder(folder);
    throw error;
  }
}

async function chooseWay(program: Program, folder: string, needsSideInputs: boolean): Promise<Way> {
  let { isolation } = program;
  let reason = `MILLRACE_SIDECAR_ISOLATION is ${isolation}`;
  if (isolation === 'auto' || isolation === 'namespace') {
    const support = await namespaceSupport();
    if ('namespace' in support) {
      return { isolation: 'namespace', commandPrefix: enterNamespace(support.namespace, folder) };
    }
    reason = `namespaces are not available (${support.whyNot})`;
    if (isolation === 'namespace') {
      throw new HaltError(`${program.label} cannot start: ${reason}. Allow them, or unset MILLRACE_SIDECAR_ISOLATION.`);
    }
    isolation = program.argv.some((word) => PYTHON_WORD.test(basename(word))) ? 'python' : 'shared';
  }
  return isolation === 'python' ? pythonWay(program, folder, reason) : sharedWay(program, needsSideInputs, reason);
}

function pythonWay(program: Program, folder: string, reason: string): Way {
  const modules = join(folder, 'numaflow', 'python');
  mkdirSync(modules);
  writeFileSync(join(modules, 'sitecustomize.py'), SITE_CUSTOMIZE);
  return {
    isolation: 'python',
    notice: `${program.label} runs with pynumaflow's paths rewritten, because ${reason}.`,
    variables: { PYTHONPATH: [modules, program.variables.PYTHONPATH].filter(Boolean).join(delimiter) },
  };
}

async function sharedWay(program: Program, needsSideInputs: boolean, reason: string): Promise<Way> {
  const sockets = socketFolder('/var');
  const sideInputs = sideInputFolder('/var');
  const refuse = (problem: string): HaltError =>
    new HaltError(`${program.label} must use this machine's own ${sockets}, because ${reason}. ${problem}`);
  for (const path of needsSideInputs ? [sockets, sideInputs] : [sockets]) {
    try {
      accessSync(path, constants.W_OK);
    } catch {
      throw refuse(`Create ${path} and let this user write to it, or allow user namespaces.`);
    }
  }
  const infoFiles = Object.keys(program.kind.sockets);
  const lock = await takeLock(join(sockets, `${infoFiles[0]}.lock`));
  if (lock === undefined) {
    throw refuse(`Only one ${program.kind.name} fits there, and one is running. Run one, or allow user namespaces.`);
  }
  for (const name of infoFiles) rmSync(join(sockets, name), { force: true });
  return {
    isolation: 'shared',
    notice: `${program.label} uses this machine's own ${sockets}, because ${reason}. No second one of its kind can run.`,
    sockets,
    sideInputs,
    release: () => void lock.close(),
  };
}

/** A listening socket serves as the lock, since one whose owner was killed can be told from a live one. */
async function takeLock(path: string): Promise<Server | undefined> {
  const listen = (): Promise<Server | undefined> => {
    const server = createServer((visitor) => visitor.destroy()).unref();
    return once(server.listen(path), 'listening').then(
      () => server,
      () => undefined,
    );
  };
  const lock = await listen();
  if (lock !== undefined) return lock;
  const visit = connect(path);
  const abandoned = await once(visit, 'connect').then(
    () => false,
    (error: NodeJS.ErrnoException) => error.code === 'ECONNREFUSED' || error.code === 'ENOENT',
  );
  visit.destroy();
  if (!abandoned) return undefined;
  rmSync(path, { force: true });
  return listen();
}
