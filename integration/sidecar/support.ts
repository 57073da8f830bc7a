import { readdirSync, readFileSync } from 'node:fs';
import { pino } from 'pino';
import { systemClock } from '../../src/clock.js';
import { Envelope } from '../../src/message/envelope.js';
import { Keys } from '../../src/message/keys.js';

/** Starts sidecars for a test, records their log, and stops them all afterwards. */
export class Bench {
  logs = [];
  private started = [];
  private values = new Map();
  private listeners = new Set();

  constructor(
    readonly pythonPath,
    readonly programsDir,
    readonly variables = {},
  ) {}

  command(command, env = {}) {
    return { kind: 'container', command, args: [], env: { ...this.variables, ...env }, workingDir: this.programsDir };
  }

  python(args, env = {}) {
    return { ...this.command([this.pythonPath], env), args };
  }

  environment(changes = {}) {
    return {
      pipeline: 'flights',
      vertex: 'shout',
      replica: 2,
      dataDir: '/nonexistent',
      sideInputNames: [],
      sideInputs: {
        get: (name) => this.values.get(name),
        onChange: (listener) => (this.listeners.add(listener), () => this.listeners.delete(listener)),
      },
      clock: systemClock,
      log: pino({ level: 'debug' }, { write: (line) => this.logs.push(JSON.parse(line)) }),
      signal: new AbortController().signal,
      readSecret: ({ key }) => `secret-${key}`,
      ...changes,
    };
  }

  setSideInput(name, text) {
    this.values.set(name, Buffer.from(text));
    for (const listener of this.listeners) listener(name);
  }

  /** Of every sidecar that has become ready, oldest first. */
  get pids() {
    return this.logs.map((entry) => entry.sidecarPid).filter(Boolean);
  }

  async keep(starting) {
    this.started.push(await starting);
    return starting;
  }

  async stop() {
    await Promise.all(this.started.splice(0).map((each) => (each.close ? each.close() : each.stop())));
  }
}

let ordinal = 0;

export function message(value, { keys = ['k'], eventTime = 0, ...rest } = {}) {
  const bytes = Buffer.from(value);
  const envelope = Envelope.ofBytes(bytes, 0, bytes.length, eventTime);
  return Object.assign(envelope, { keySet: Keys.of(keys), idPrefix: 'in-', ordinal: ordinal++ }, rest);
}

/** The outputs of one message or its error, whatever the replica's kind. */
export async function answer(replica, input) {
  const sent = typeof input === 'string' ? message(input) : input;
  try {
    return replica.kind === 'batch' ? (await replica.call([sent]))[0] : await replica.call(sent);
  } catch (error) {
    return error;
  }
}

export async function answerText(replica, input) {
  const outputs = await answer(replica, input);
  if (outputs instanceof Error) throw outputs;
  return outputs[0].value.toString();
}

export const withText = (outputs) => outputs.map((output) => ({ ...output, value: output.value.toString() }));

export const rejection = (promise) =>
  promise.then(
    () => Promise.reject(new Error('it did not fail')),
    (error) => error,
  );

/** The living processes whose environment has this variable, which everything that a sidecar starts inherits. */
export function processesWith(variable) {
  return readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .filter((pid) => {
      try {
        return readFileSync(`/proc/${pid}/environ`, 'utf8').split('\0').includes(variable);
      } catch {
        return false;
      }
    })
    .map(Number);
}

/** Numbers from 0 to below `limit`, the same for the same seed. */
export function seededRandom(seed) {
  let state = (seed % 2147483646) + 1;
  return (limit) => (state = (state * 48271) % 2147483647) % limit;
}

export function kill(pid) {
  try {
    process.kill(pid, 'SIGKILL');
  } catch (error) {
    if (error.code !== 'ESRCH') throw error;
  }
}
