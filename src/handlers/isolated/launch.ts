/** Starts a guest as a thread or as a process, behind one interface. */
import { spawn } from 'node:child_process';
import { Worker } from 'node:worker_threads';
import { entryScript, startWorker } from '../../entry.js';
import type { GuestMail, HostMail } from './wire.js';

export interface Ending {
  /** Completes "the handler's thread …". */
  readonly how: string;
  readonly cause?: Error;
  /** By a signal or a failure to start, for which the handler need not be to blame. */
  readonly fromOutside: boolean;
}

export interface Guest {
  post(mails: HostMail[]): void;
  kill(): void;

  readonly ended: Promise<Ending>;
}

const ENTRY = new URL('./guest.js', import.meta.url);
/** A pipe that nobody writes to. It closes when the node ends, however it ends. */
const LIFELINE_FD = 4;

export function launchThread(onMail: (mails: GuestMail[]) => void): Guest {
  const worker = startWorker(ENTRY, {});
  let cause: Error | undefined;
  worker.on('message', onMail).on('error', (error) => (cause = error));
  return {
    post: (mails) => worker.postMessage(mails),
    kill: () => void worker.terminate(),
    ended: new Promise((resolve) =>
      worker.once('exit', (status) =>
        resolve({
          how: cause ? `crashed: ${String(cause)}` : `exited with status ${status}`,
          cause,
          fromOutside: false,
        }),
      ),
    ),
  };
}

export function launchProcess(onMail: (mails: GuestMail[]) => void): Guest {
  const child = spawn(process.execPath, ['--eval', entryScript(ENTRY)], {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc', 'pipe'],
    serialization: 'advanced',
    // In a group of its own, so that Ctrl-C reaches only the node, which then finishes its calls.
    detached: true,
  });
  child.on('message', onMail);
  const killGroup = (): void => {
    try {
      if (child.pid !== undefined) process.kill(-child.pid, 'SIGKILL');
    } catch {
      // Nothing of it is left.
    }
  };
  const ended = new Promise<Ending>((resolve) => {
    child.on('error', (cause) => resolve({ how: `did not start: ${cause.message}`, cause, fromOutside: true }));
    child.once('exit', (status, signal) => {
      killGroup();
      child.stdio[LIFELINE_FD]?.destroy();
      resolve({
        how: signal ? `was ended by ${signal}` : `exited with status ${status}`,
        fromOutside: signal !== null,
      });
    });
  });
  return {
    // A send fails only when the process has gone, which `ended` reports.
    post: (mails) => void (child.connected && child.send(mails, () => {})),
    kill: () => void child.kill('SIGKILL'),
    ended,
  };
}

/** Called in the guest. It watches from a thread, since the handler may be stuck in a loop. */
export function dieWithParent(): void {
  const watch = `new (require('node:net').Socket)({ fd: ${LIFELINE_FD}, writable: false })
    .on('error', () => {})
    .on('close', () => process.kill(-process.pid, 'SIGKILL'))
    .resume();`;
  new Worker(watch, { eval: true, execArgv: [] });
}
