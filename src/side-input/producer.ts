/** Runs a side input's code away from the node's main thread, within a time limit. */
import { sleep } from '../clock.js';
import { awayFromThisThread } from '../handlers/isolated/service.js';
import { startServiceGuest } from '../handlers/isolated/service-guest.js';
import { unpackBytes } from '../handlers/isolated/wire.js';
import type { ReplicaEnvironment } from '../handlers/replica.js';
import type { ContainerCode, HandlerCode } from '../topology/plan.js';
import { checkSize, type SideInputRequest } from './handler.js';

/** For one run, with the start of its thread or program. */
export const RUN_LIMIT_MS = 60_000;

interface Program {
  /** Null means that nothing is to be broadcast. */
  retrieve(maxBytes: number): Promise<Buffer | null>;
  stop(): Promise<void>;
}

export type StartSidecar = (code: ContainerCode, environment: ReplicaEnvironment) => Promise<Program>;

/** The code lives from one run to the next, so it can remember things. After a failure it is started anew. */
export class Producer {
  private life: { readonly program: Promise<Program>; readonly over: AbortController } | undefined;
  private stopping: Promise<void> = Promise.resolve();

  constructor(
    private readonly code: HandlerCode | ContainerCode,
    private readonly environment: Omit<ReplicaEnvironment, 'signal'>,
    private readonly startSidecar: StartSidecar,
  ) {}

  /** One call at a time. */
  async run(maxBytes: number): Promise<Buffer | null> {
    const { program, over } = (this.life ??= this.begin());
    const answered = new AbortController();
    const end = (): void => answered.abort();
    over.signal.addEventListener('abort', end);
    const tooLong = sleep(this.environment.clock, RUN_LIMIT_MS, answered.signal).then(() => {
      throw new Error(over.signal.aborted ? 'it was stopped' : `it did not answer within ${RUN_LIMIT_MS / 1000} s`);
    });
    try {
      const value = await Promise.race([program.then((started) => started.retrieve(maxBytes)), tooLong]);
      if (value !== null) checkSize(value, maxBytes);
      return value;
    } catch (error) {
      void this.stop();
      throw error;
    } finally {
      over.signal.removeEventListener('abort', end);
      end();
    }
  }

  /** It never rejects. */
  stop(): Promise<void> {
    const { life } = this;
    this.life = undefined;
    life?.over.abort();
    if (life !== undefined) this.stopping = life.program.then((program) => program.stop()).catch(() => {});
    return this.stopping;
  }

  private begin(): NonNullable<Producer['life']> {
    const { code } = this;
    const over = new AbortController();
    const environment = { ...this.environment, signal: over.signal };
    // A run that was given up on must be gone before the next begins.
    const program = this.stopping.then(() => {
      over.signal.throwIfAborted();
      return code.kind === 'container' ? this.startSidecar(code, environment) : startHandler(code, environment);
    });
    return { program, over };
  }
}

function startHandler(code: HandlerCode, environment: ReplicaEnvironment): Program {
  const guest = startServiceGuest<SideInputRequest, Uint8Array | null>(
    awayFromThisThread(code),
    'sideInput',
    environment,
  );
  return {
    async retrieve(maxBytes) {
      const value = await guest.ask({ maxBytes });
      return value === null ? null : unpackBytes(value);
    },
    stop: () => guest.stop(),
  };
}
