import type { Cancel } from '../../clock.js';
import { HaltError, ReplicaLostError } from '../../errors.js';
import type { Logger } from '../../log.js';
import type { HandlerCode } from '../../topology/plan.js';
import { TurnoverMap } from '../../turnover-map.js';
import type { StatelessContext } from '../api.js';
import { handlerName } from '../load.js';
import type { ReplicaEnvironment } from '../replica.js';
import { type Ending, type Guest, launchProcess, launchThread } from './launch.js';
import {
  batching,
  type GuestMail,
  type GuestRole,
  type HostMail,
  type Job,
  packBytes,
  type Result,
  type Shape,
  unpackError,
  type WireOutput,
} from './wire.js';

/** A guest that takes this long to notice an abort is stuck. */
const HUNG_AFTER_MS = 10_000;
const STOP_GRACE_MS = 1000;

/** Tells the guest that an output of its stream has been read, or that no more are wanted. */
export type StreamControl = (kind: 'taken' | 'cancel') => void;
export type OnOutput = (output: WireOutput, control: StreamControl) => void;

interface Call {
  readonly resolve: (result: Result) => void;
  readonly reject: (error: Error) => void;
  readonly onOutput: OnOutput | undefined;
}

/** One life of a guest. Its calls in flight are bounded by the caller's concurrency. */
export class Connection {
  readonly ready: Promise<Shape>;
  /** Resolves to the error that the calls in flight were given. */
  readonly ended: Promise<Error>;
  private readonly guest: Guest;
  private readonly send: (mail: HostMail) => void;
  private readonly calls = new TurnoverMap<number, Call>();
  private readonly scopeBySignal = new WeakMap<AbortSignal, Map<number, number>>();
  private readonly scopes = new Map<number, { log: Logger; forget: () => void }>();
  private loading!: { resolve: (shape: Shape) => void; reject: (error: Error) => void };
  private lastId = 0;
  private cancelHangCheck: Cancel | undefined;
  private hung = false;
  private loss: Error | undefined;

  constructor(
    private readonly code: HandlerCode,
    role: GuestRole,
    private readonly environment: ReplicaEnvironment,
  ) {
    const { clock, sideInputs, sideInputNames } = environment;
    const launch = code.isolation === 'process' ? launchProcess : launchThread;
    this.guest = launch((mails) => mails.forEach((mail) => this.receive(mail)));
    this.send = batching<HostMail>(
      (mails) => this.guest.post(mails),
      (flush) => clock.soon(flush),
    );
    this.ready = new Promise((resolve, reject) => (this.loading = { resolve, reject }));
    const sendSideInput = (name: string): void => {
      const value = sideInputNames.includes(name) && sideInputs.get(name);
      if (value) this.send({ kind: 'sideInput', name, value: packBytes(value) });
    };
    this.send({ kind: 'load', code, role });
    sideInputNames.forEach(sendSideInput);
    const unsubscribe = sideInputs.onChange(sendSideInput);
    this.ended = this.guest.ended.then((ending) => (unsubscribe(), this.lose(ending)));
  }

  call(job: Job, context: StatelessContext, onOutput?: OnOutput): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.loss) throw this.loss;
      context.signal.throwIfAborted();
      const call = ++this.lastId;
      this.calls.set(call, { resolve, reject, onOutput });
      this.send({ kind: 'call', call, scope: this.scopeOf(context), job });
    });
  }

  async stop(): Promise<void> {
    this.send({ kind: 'stop' });
    const cancel = this.environment.clock.after(STOP_GRACE_MS, () => this.guest.kill());
    await this.ended;
    cancel();
  }

  private scopeOf({ signal, vertex, partition, log }: StatelessContext): number {
    const byPartition = this.scopeBySignal.get(signal) ?? new Map<number, number>();
    const known = byPartition.get(partition);
    if (known !== undefined) return known;
    const scope = ++this.lastId;
    this.scopeBySignal.set(signal, byPartition.set(partition, scope));
    const abort = (): void => this.abort(scope);
    signal.addEventListener('abort', abort, { once: true });
    this.scopes.set(scope, { log, forget: () => signal.removeEventListener('abort', abort) });
    this.send({ kind: 'scope', scope, vertex, partition });
    return scope;
  }

  private abort(scope: number): void {
    this.scopes.delete(scope);
    this.send({ kind: 'abort', scope });
    this.cancelHangCheck ??= this.environment.clock.after(HUNG_AFTER_MS, () => {
      this.hung = true;
      this.guest.kill();
    });
  }

  private receive(mail: GuestMail): void {
    switch (mail.kind) {
      case 'ready':
        return this.loading.resolve(mail.shape);
      case 'refused':
        return this.loading.reject(unpackError(mail.error));
      case 'alive':
        this.cancelHangCheck?.();
        this.cancelHangCheck = undefined;
        return;
      case 'log': {
        const { log } = this.scopes.get(mail.scope) ?? this.environment;
        return log[mail.level](JSON.parse(mail.fieldsJson) as object, mail.message);
      }
      case 'output':
        return this.calls.get(mail.call)?.onOutput?.(mail.output, (kind) => this.send({ kind, call: mail.call }));
      case 'done':
        return this.take(mail.call)?.resolve(mail.result);
      case 'failed':
        return this.take(mail.call)?.reject(unpackError(mail.error));
    }
  }

  private take(id: number): Call | undefined {
    const call = this.calls.get(id);
    this.calls.delete(id);
    return call;
  }

  private lose({ how, cause, fromOutside }: Ending): Error {
    const what = `the ${this.code.isolation} of ${handlerName(this.code)} ${this.hung ? 'hung' : how}`;
    const loss = (this.loss = new ReplicaLostError(what, { cause }));
    this.loading.reject(fromOutside ? loss : new HaltError(`${what} while it was loading`, { cause }));
    this.cancelHangCheck?.();
    for (const { forget } of this.scopes.values()) forget();
    for (const { reject } of this.calls.values()) reject(loss);
    this.calls.clear();
    return loss;
  }
}
