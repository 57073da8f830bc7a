import { setMaxListeners } from 'node:events';
import { sleep } from '../../clock.js';
import { asError, HaltError, ReplicaLostError } from '../../errors.js';
import type { HandlerCode } from '../../topology/plan.js';
import type { StatelessContext } from '../api.js';
import type { ReplicaEnvironment } from '../replica.js';
import { Connection, type OnOutput } from './connection.js';
import type { GuestRole, Job, Result, Shape } from './wire.js';

const FIRST_RESTART_DELAY_MS = 20;
const LONGEST_RESTART_DELAY_MS = 5000;

/** Keeps a guest running: when one ends, calls wait for the next. */
export class Host {
  private connection: Connection | undefined;
  /** One for each call that waits, told whether a guest is ready. */
  private readonly waiting = new Set<(failure?: Error) => void>();
  private readonly stopping = new AbortController();
  private supervision: Promise<void> | undefined;
  private restartDelayMs = FIRST_RESTART_DELAY_MS;

  constructor(
    private readonly code: HandlerCode,
    private readonly role: GuestRole,
    private readonly environment: ReplicaEnvironment,
  ) {}

  async start(): Promise<Shape> {
    const shape = await this.connect(this.environment.signal);
    this.supervision = this.supervise();
    return shape;
  }

  async call(job: Job, context: StatelessContext, onOutput?: OnOutput): Promise<Result> {
    while (!this.connection) await this.nextGuest(context.signal);
    const result = await this.connection.call(job, context, onOutput);
    this.restartDelayMs = FIRST_RESTART_DELAY_MS;
    return result;
  }

  async stop(): Promise<void> {
    this.stopping.abort(new ReplicaLostError('the replica has been stopped'));
    this.release(asError(this.stopping.signal.reason));
    await this.connection?.stop();
    await this.supervision;
  }

  private async connect(signal: AbortSignal): Promise<Shape> {
    signal.throwIfAborted();
    const connection = new Connection(this.code, this.role, this.environment);
    const giveUp = (): void => void connection.stop();
    signal.addEventListener('abort', giveUp);
    try {
      const shape = await connection.ready;
      signal.throwIfAborted();
      this.connection = connection;
      return shape;
    } catch (error) {
      await connection.stop();
      signal.throwIfAborted();
      throw error;
    } finally {
      signal.removeEventListener('abort', giveUp);
    }
  }

  private async supervise(): Promise<void> {
    const { clock, log } = this.environment;
    const { signal } = this.stopping;
    let failure: Error | undefined;
    for (;;) {
      if (this.connection) failure = await this.connection.ended;
      this.connection = undefined;
      if (signal.aborted) return;
      log.warn({ err: failure, delayMs: this.restartDelayMs }, 'starting a replica again');
      await sleep(clock, this.restartDelayMs, signal);
      this.restartDelayMs = Math.min(2 * this.restartDelayMs, LONGEST_RESTART_DELAY_MS);
      try {
        await this.connect(signal);
        this.release();
      } catch (error) {
        failure = asError(error);
        if (error instanceof HaltError) this.release(error);
      }
    }
  }

  private nextGuest(signal: AbortSignal): Promise<void> {
    this.stopping.signal.throwIfAborted();
    signal.throwIfAborted();
    return new Promise((resolve, reject) => {
      const tell = (failure?: Error): void => {
        this.waiting.delete(tell);
        signal.removeEventListener('abort', abort);
        if (failure) reject(failure);
        else resolve();
      };
      const abort = (): void => tell(asError(signal.reason));
      this.waiting.add(tell);
      setMaxListeners(0, signal); // Each waiting call of a partition adds one.
      signal.addEventListener('abort', abort);
    });
  }

  private release(failure?: Error): void {
    for (const tell of this.waiting) tell(failure);
  }
}
