import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const PROGRAM = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

const POLL_MS = 100;
const LOG_HEAD_BYTES = 1024 * 1024;
const PROBE_TIMEOUT_MS = 5000;
/** Longer than a node takes to give up on a blocked handler and on absent brokers. */
const STOP_TIMEOUT_MS = 40_000;

/** A node that outlives this process. All that is known of it is in its folder. */
export class BackgroundNode {
  readonly logFile: string;
  private readonly pidFile: string;
  private readonly dataDir: string;
  private child: ChildProcess | undefined;

  constructor(
    readonly id: string,
    private readonly folder: string,
  ) {
    this.logFile = join(folder, 'log');
    this.pidFile = join(folder, 'pid');
    this.dataDir = join(folder, 'data');
  }

  /** A stored id may have passed to another process since, so it counts only while that one uses this node's folder. */
  pid(): number | undefined {
    const stored = existsSync(this.pidFile) ? readFileSync(this.pidFile, 'utf8').trim() : '';
    if (!/^[1-9]\d*$/.test(stored)) return undefined;
    const { stdout, error } = spawnSync('ps', ['-ww', '-p', stored, '-o', 'args='], { encoding: 'utf8' });
    if (error) throw new Error(`"ps" tells whether a node runs, and it failed: ${error.message}. Install procps.`);
    // In some locales ps shows other characters as question marks.
    const plain = (text: string): string => text.replace(/[^ ->@-~]/g, '');
    return plain(stdout).includes(plain(` --data ${this.dataDir} --node-id ${this.id} `)) ? Number(stored) : undefined;
  }

  admin(): string | undefined {
    return /admin at http:\/\/([\w.:[\]-]+:\d+)/.exec(this.log())?.[1];
  }

  start(topology: string, brokers: string, portOffset: number): void {
    mkdirSync(this.folder, { recursive: true });
    if (existsSync(this.logFile)) renameSync(this.logFile, `${this.logFile}.previous`);
    const log = openSync(this.logFile, 'a');
    // Each node takes a port of its own, and says which in a line at the level "info".
    const level = process.env.MILLRACE_LOG_LEVEL === 'debug' ? 'debug' : 'info';
    const env = {
      ...process.env,
      MILLRACE_ADMIN: undefined,
      MILLRACE_LOG_LEVEL: level,
      MILLRACE_PORT_OFFSET: String(portOffset),
    };
    const words = ['run', topology, '--data', this.dataDir, '--node-id', this.id, '--brokers', brokers];
    this.child = spawn(process.execPath, [PROGRAM, ...words], { detached: true, stdio: ['ignore', log, log], env });
    this.child.unref();
    closeSync(log);
    writeFileSync(this.pidFile, `${this.child.pid}\n`);
  }

  /** Resolves to false if it has come to the end of its input instead. */
  async becomeReady(deadlineMs: number): Promise<boolean> {
    while (!(await this.isReady())) {
      const status = this.child?.exitCode ?? this.child?.signalCode ?? null;
      if (status === 0) return false;
      if (status !== null || Date.now() > deadlineMs) {
        const what = status === null ? 'is still not ready' : `has exited (${status})`;
        throw new Error(`Node ${this.id} ${what}. The end of ${this.logFile}:\n${this.log().slice(-2000).trim()}`);
      }
      await sleep(POLL_MS);
    }
    return true;
  }

  /** Resolves to whether it was running. */
  async stop(): Promise<boolean> {
    const running = this.signal('SIGTERM');
    for (const deadlineMs = Date.now() + STOP_TIMEOUT_MS; this.pid() !== undefined; await sleep(POLL_MS)) {
      if (Date.now() > deadlineMs) this.signal('SIGKILL');
    }
    rmSync(this.pidFile, { force: true });
    return running;
  }

  private signal(signal: NodeJS.Signals): boolean {
    const pid = this.pid();
    try {
      return pid !== undefined && process.kill(pid, signal);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ESRCH') return false;
      throw error;
    }
  }

  private async isReady(): Promise<boolean> {
    const admin = this.admin();
    if (admin === undefined) return false;
    const answer = fetch(`http://${admin}/readyz`, { signal: AbortSignal.timeout(PROBE_TIMEOUT_MS) });
    return answer.then(
      ({ ok }) => ok,
      () => false,
    );
  }

  /** What it said while it started. */
  private log(): string {
    if (!existsSync(this.logFile)) return '';
    const [file, bytes] = [openSync(this.logFile, 'r'), Buffer.alloc(LOG_HEAD_BYTES)];
    const sizeBytes = readSync(file, bytes);
    closeSync(file);
    return bytes.toString('utf8', 0, sizeBytes);
  }
}
