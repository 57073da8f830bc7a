import { type ChildProcess, spawn } from 'node:child_process';
import { within, type Clock } from '../../../clock.js';
import { REMOVE_FOLDER_SCRIPT } from './folder.js';
import type { ProgramOutput } from './output.js';
import type { Program } from './program.js';
import type { View } from './view.js';

/**
 * Leaves a watcher in the program's process group, reading a pipe that only we hold. However this process or thread
 * ends, the pipe closes, and the watcher kills the whole group. Arguments: the private folder, the command.
 */
const WATCHED_SCRIPT = `( (trap '' TERM HUP INT; read _ <&3; ${REMOVE_FOLDER_SCRIPT}; kill -KILL 0) >/dev/null 2>&1 & )
shift
exec "$@" 3<&-`;

/** A process that left the group can keep the output open for ever. */
const LAST_OUTPUT_WAIT_MS = 1000;

interface Ending {
  readonly status: number | null;
  readonly description: string;
}

/** A program's process, with all that it starts. */
export class Child {
  readonly exited: Promise<Ending>;
  private readonly closed: Promise<void>;
  private readonly process: ChildProcess;

  constructor(
    program: Program,
    view: View,
    output: ProgramOutput,
    private readonly clock: Clock,
  ) {
    const child = spawn('/bin/sh', ['-c', WATCHED_SCRIPT, 'sh', view.folder, ...view.commandPrefix, ...program.argv], {
      cwd: program.workingDir,
      env: { ...program.variables, ...view.variables },
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
    });
    this.process = child;
    this.exited = new Promise((resolve) => {
      child.on('error', (error) => resolve({ status: null, description: `could not be started (${error.message})` }));
      child.on('exit', (status, signal) =>
        resolve({ status, description: signal ? `was killed by ${signal}` : `exited with status ${status}` }),
      );
    });
    this.closed = new Promise((resolve) => child.on('close', () => resolve()));
    if (child.pid === undefined) return;
    output.follow(child.stdout!, 'stdout');
    output.follow(child.stderr!, 'stderr');
    child.stdio[3]!.on('error', () => undefined);
  }

  get pid(): number | undefined {
    return this.process.pid;
  }

  askToEnd(): void {
    this.signal('SIGTERM');
  }

  /** Gives the program that long to end by itself, then kills the group. Answers with its own ending, if it had one. */
  async end(graceMs: number): Promise<Ending | undefined> {
    const ending = await within(this.clock, graceMs, this.exited);
    this.signal('SIGKILL');
    await within(this.clock, LAST_OUTPUT_WAIT_MS, this.closed);
    for (const stream of this.process.stdio ?? []) stream?.destroy();
    return ending;
  }

  private signal(name: NodeJS.Signals): void {
    if (this.pid === undefined) return;
    try {
      process.kill(-this.pid, name);
    } catch {
      // The group is gone already.
    }
  }
}
