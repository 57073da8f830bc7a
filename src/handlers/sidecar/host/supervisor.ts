import { sleep } from '../../../clock.js';
import { asError, HaltError, ReplicaLostError } from '../../../errors.js';
import { doubledMs } from '../../../numbers.js';
import type { ContainerCode } from '../../../topology/plan.js';
import type { Kind } from './kinds.js';
import { type Program, resolveProgram, type SidecarEnvironment } from './program.js';
import { Session } from './session.js';
import { openView } from './view.js';

const FIRST_DELAY_MS = 50;
const LONGEST_DELAY_MS = 10_000;
/** A program that has never been ready gets this many starts. Then the caller hears of it, and can show why. */
const FIRST_START_ATTEMPTS = 3;
/** A life of this length ends the back-off, even if no call came. */
const STEADY_LIFE_MS = 30_000;

/** Keeps one sidecar running. A `Link` is what a protocol holds of one life: its streams and its calls in flight. */
export class Supervisor<Link> {
  private session: Session | undefined;
  private link: Link | undefined;
  private waiters: { resolve(link: Link): void; reject(error: Error): void }[] = [];
  /** Why there will be no further life. */
  private finalError: Error | undefined;
  private noticeGiven = false;
  private readonly stopping = new AbortController();
  private readonly running: Promise<void>;

  private constructor(
    private readonly program: Program,
    private readonly environment: SidecarEnvironment,
    private readonly createLink: (session: Session) => Link | Promise<Link>,
  ) {
    this.running = this.run();
  }

  /** Resolves when the sidecar is ready for the first time. */
  static async start<Link>(
    code: ContainerCode,
    kind: Kind,
    environment: SidecarEnvironment,
    createLink: (session: Session) => Link | Promise<Link>,
  ): Promise<Supervisor<Link>> {
    environment.signal.throwIfAborted();
    const supervisor = new Supervisor(resolveProgram(code, kind, environment), environment, createLink);
    const abort = (): void => void supervisor.stop();
    environment.signal.addEventListener('abort', abort);
    try {
      await supervisor.ready();
      return supervisor;
    } catch (error) {
      await supervisor.stop();
      throw error;
    } finally {
      environment.signal.removeEventListener('abort', abort);
    }
  }

  /** Undefined between lives. */
  get current(): Link | undefined {
    return this.session?.alive ? this.link : undefined;
  }

  /** Those who wait are served in the order of their asking. */
  ready(): Promise<Link> {
    if (this.finalError !== undefined) return Promise.reject(this.finalError);
    const { current } = this;
    if (current !== undefined) return Promise.resolve(current);
    return new Promise((resolve, reject) => this.waiters.push({ resolve, reject }));
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    this.giveUp(new ReplicaLostError(`${this.program.label} was stopped.`));
    await this.session?.stop();
    await this.running;
  }

  private async run(): Promise<void> {
    const { clock, log } = this.environment;
    const { signal } = this.stopping;
    let everReady = false;
    for (let failures = 1; !signal.aborted; failures++) {
      let error: Error;
      try {
        const session = await this.launch();
        everReady = true;
        const readyAtMs = clock.now();
        error = await session.ended;
        if (session.served || clock.now() - readyAtMs >= STEADY_LIFE_MS) failures = 1;
      } catch (thrown) {
        error = asError(thrown);
      }
      if (signal.aborted) return;
      if (error instanceof HaltError || (!everReady && failures >= FIRST_START_ATTEMPTS)) return this.giveUp(error);
      const delayMs = doubledMs(FIRST_DELAY_MS, failures - 1, LONGEST_DELAY_MS);
      log.warn({ restartInMs: delayMs }, error.message);
      await sleep(clock, delayMs, signal);
    }
  }

  private async launch(): Promise<Session> {
    const { program, environment } = this;
    const session = await this.startProcess();
    const cancel = environment.clock.after(program.readyTimeoutMs, () =>
      session.fail(
        `was not ready in ${program.readyTimeoutMs / 1000} s (MILLRACE_SIDECAR_READY_TIMEOUT sets the bound)`,
      ),
    );
    try {
      await session.connect();
      const link = await this.createLink(session);
      if (!session.alive) throw await session.ended;
      this.link = link;
      environment.log.debug({ sidecarPid: session.pid, sdk: session.info.sdk }, `${program.label} is ready.`);
      for (const waiter of this.waiters.splice(0)) waiter.resolve(link);
      return session;
    } catch (error) {
      session.fail('could not be used');
      await session.ended;
      throw error;
    } finally {
      cancel();
    }
  }

  private async startProcess(): Promise<Session> {
    const { program, environment } = this;
    const view = await openView(program, environment.sideInputNames.length > 0);
    try {
      this.stopping.signal.throwIfAborted();
      if (view.notice !== undefined && !this.noticeGiven) environment.log.warn(view.notice);
      this.noticeGiven = true;
      this.link = undefined;
      return (this.session = new Session(program, view, environment));
    } catch (error) {
      view.release();
      throw error;
    }
  }

  private giveUp(error: Error): void {
    this.finalError ??= error;
    for (const waiter of this.waiters.splice(0)) waiter.reject(error);
  }
}
