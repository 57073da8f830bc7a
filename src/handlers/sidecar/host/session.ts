import { existsSync } from 'node:fs';
import { Client, type ClientDuplexStream, credentials, type ServiceError, status } from '@grpc/grpc-js';
import { type Cancel, sleep } from '../../../clock.js';
import { HaltError, messageOf, ReplicaLostError } from '../../../errors.js';
import { isReadyMethod, MAX_WIRE_BYTES, type Method } from '../wire.js';
import { Child } from './child.js';
import { ProgramOutput } from './output.js';
import type { Program, SidecarEnvironment } from './program.js';
import { announcedKind, readServerInfo, type ServerInfo } from './server-info.js';
import { mirrorSideInputs } from './side-input-files.js';
import type { View } from './view.js';
import { Watchdog } from './watchdog.js';

const POLL_MS = 15;
/** How many polls a program that announced itself as another kind gets to announce the right one too. */
const WRONG_KIND_POLLS = 100;
/** A program whose stream broke is usually about to exit, and to say why. */
export const LAST_WORDS_MS = 250;
const STOP_GRACE_MS = 5000;
const LONGEST_REASON = 2000;
/** The shell's statuses for a command that it cannot run or find. */
const UNRUNNABLE_STATUSES = [126, 127];

const CHANNEL_OPTIONS = {
  'grpc.max_receive_message_length': MAX_WIRE_BYTES,
  'grpc.max_send_message_length': MAX_WIRE_BYTES,
  'grpc.initial_reconnect_backoff_ms': 20,
  'grpc.max_reconnect_backoff_ms': 200,
  'grpc.use_local_subchannel_pool': 1,
  'grpc.enable_http_proxy': 0,
  'grpc.enable_retries': 0,
  'grpc.enable_channelz': 0,
};

export type Stream<Response> = ClientDuplexStream<object, Response>;

/** One life of a sidecar's process. Whatever goes wrong ends it, since Python's servers cannot serve a second stream. */
export class Session {
  /** False from the first sign of trouble. */
  alive = true;
  /** Whether it has finished any call, which tells a program that works from one that only starts. */
  served = false;
  /** Known once `connect` has resolved. */
  info!: ServerInfo;
  /** Resolves when the process is gone, with the error for the calls that were in flight. */
  readonly ended: Promise<Error>;

  private readonly child: Child;
  private readonly output: ProgramOutput;
  private readonly streams = new Set<Stream<unknown>>();
  private readonly cleanUps: Cancel[] = [];
  private readonly waiters = new Set<(error: Error) => void>();
  private clients: Client[] = [];
  private connected = false;
  private resolveEnded!: (error: Error) => void;

  constructor(
    readonly program: Program,
    private readonly view: View,
    private readonly environment: SidecarEnvironment,
  ) {
    const { clock, log, vertex, replica } = environment;
    this.ended = new Promise((resolve) => (this.resolveEnded = resolve));
    this.output = new ProgramOutput(log.child({ sidecar: `${vertex}/${replica}` }), clock, program.secrets);
    const onFileError = (error: unknown): void => this.fail(`could not be given a side input (${messageOf(error)})`);
    const stopMirror = mirrorSideInputs(view.sideInputs, environment, onFileError);
    this.cleanUps.push(stopMirror);
    try {
      this.child = new Child(program, view, this.output, clock);
    } catch (error) {
      stopMirror();
      throw error;
    }
    void this.child.exited.then(() => this.fail(undefined, LAST_WORDS_MS));
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  /** Waits until every process of the program says that it is ready. */
  async connect(): Promise<void> {
    let wrongKindPolls = 0;
    let info: ServerInfo | undefined;
    while ((info = readServerInfo(this.view.sockets, this.program)) === undefined) {
      const { kind, label } = this.program;
      const announced = this.view.isolation === 'shared' ? undefined : announcedKind(this.view.sockets);
      if (announced !== undefined && announced !== kind.name && ++wrongKindPolls > WRONG_KIND_POLLS) {
        throw new HaltError(`${label} serves the ${announced} protocol. Give the vertex a ${kind.name} program.`);
      }
      await this.pause();
    }
    this.info = info;
    while (!info.socketPaths.every((path) => existsSync(path))) await this.pause();
    this.clients = info.socketPaths.map(
      (path) => new Client(`unix:${path}`, credentials.createInsecure(), CHANNEL_OPTIONS),
    );
    const isReady = isReadyMethod(this.program.kind.service);
    for (const client of this.clients) {
      const ask = (): Promise<{ ready: boolean } | undefined> => request(client, isReady, {}).catch(() => undefined);
      while (!(await this.unlessLost(ask()))?.ready) await this.pause();
    }
    this.connected = true;
  }

  /** Opens a call that is meant to last, unless `onEnd` says what its orderly end means. */
  open<Response>(
    method: Method<Response>,
    onResponse: (response: Response) => void,
    { processIndex = 0, onEnd }: { processIndex?: number; onEnd?: () => void } = {},
  ): Stream<Response> {
    const stream = this.clients[processIndex]!.makeBidiStreamRequest(method.path, method.encode, method.decode);
    this.streams.add(stream);
    stream.on('data', (response: Response) => {
      if (this.alive) onResponse(response);
    });
    stream.on('error', (error: ServiceError) => this.fail(`failed: ${error.details}`, LAST_WORDS_MS));
    stream.on('end', () => {
      this.streams.delete(stream);
      if (onEnd === undefined) this.fail('ended its stream', LAST_WORDS_MS);
      else if (this.alive) onEnd();
    });
    return stream;
  }

  async openWithHandshake<Response>(
    method: Method<Response>,
    onResponse: (response: Response) => void,
    processIndex = 0,
  ): Promise<Stream<Response>> {
    return this.unlessLost(
      new Promise((resolve) => {
        let shaken = false;
        const take = (response: Response): void => {
          if (shaken) return onResponse(response);
          shaken = (response as { handshake?: { sot: boolean } | null }).handshake?.sot === true;
          if (shaken) resolve(stream);
          else this.fail('did not answer the handshake with a handshake');
        };
        const stream = this.open(method, take, { processIndex });
        stream.write({ handshake: { sot: true } });
      }),
    );
  }

  /** A unary call. An error that the program chose to answer with leaves it running. */
  async call<Response>(method: Method<Response>, message: object): Promise<Response> {
    const { answerTimeoutMs, label } = this.program;
    if (!this.alive) throw await this.ended;
    const cancel = this.environment.clock.after(answerTimeoutMs, () =>
      this.fail(`gave no answer for ${answerTimeoutMs / 1000} s (MILLRACE_SIDECAR_ANSWER_TIMEOUT sets the bound)`),
    );
    try {
      return await this.unlessLost(request(this.clients[0]!, method, message));
    } catch (error) {
      const { code, details = '' } = error as Partial<ServiceError>;
      const dying = code === status.UNAVAILABLE || code === status.CANCELLED || details.includes('UDF_EXECUTION_ERROR');
      if (dying) this.fail(`failed: ${details}`, LAST_WORDS_MS);
      if (!this.alive) throw await this.ended;
      throw Object.assign(new Error(`${label} answered with an error: ${this.printable(details)}`), { code });
    } finally {
      cancel();
    }
  }

  watch(oldestCall: () => unknown): Watchdog {
    const { clock } = this.environment;
    const watchdog = new Watchdog(clock, this.program.answerTimeoutMs, oldestCall, (reason) => this.fail(reason));
    if (this.alive) this.cleanUps.push(watchdog.stop);
    else watchdog.stop();
    return watchdog;
  }

  /** Like a race with `ended`, which would keep every loser in memory. */
  unlessLost<Value>(promise: Promise<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      if (this.alive) this.waiters.add(reject);
      else void this.ended.then(reject);
      promise.then(resolve, reject).finally(() => this.waiters.delete(reject));
    });
  }

  /** Ends the process. The reason completes a sentence that begins with the sidecar's name. */
  fail(reason: string | undefined, graceMs = 0): void {
    if (!this.alive) return;
    this.alive = false;
    void this.tearDown(reason, graceMs);
  }

  /** For the program's own words, which reach logs, dead letters and the status. Use it before cutting or quoting. */
  withoutSecrets(text: string): string {
    return this.output.withoutSecrets(text);
  }

  async stop(): Promise<void> {
    if (this.alive) {
      // An SDK that is asked to end waits for its open streams.
      for (const stream of this.streams) stream.end();
      this.child.askToEnd();
      this.fail('was stopped', STOP_GRACE_MS);
    }
    await this.ended;
  }

  private async pause(): Promise<void> {
    await sleep(this.environment.clock, POLL_MS);
    if (!this.alive) throw await this.ended;
  }

  private async tearDown(reason: string | undefined, graceMs: number): Promise<void> {
    for (const cleanUp of this.cleanUps) cleanUp();
    const ending = await this.child.end(graceMs);
    for (const stream of this.streams) stream.cancel();
    for (const client of this.clients) client.close();
    this.view.release();
    const events = [reason, ending?.description].filter(Boolean).join('; it ');
    const { tail } = this.output;
    const lastWords = tail === '' ? 'It printed nothing.' : `The end of its output:\n${tail}`;
    const unrunnable = !this.connected && UNRUNNABLE_STATUSES.includes(ending?.status ?? 0);
    const error = unrunnable
      ? new HaltError(`${this.program.label} names a command that cannot be run. Install or correct it. ${lastWords}`)
      : new ReplicaLostError(`${this.program.label} ${this.printable(events)}. ${lastWords}`);
    for (const reject of this.waiters) reject(error);
    this.resolveEnded(error);
  }

  private printable(text: string): string {
    return this.withoutSecrets(text).slice(0, LONGEST_REASON);
  }
}

function request<Response>(client: Client, method: Method<Response>, message: object): Promise<Response> {
  return new Promise((resolve, reject) => {
    client.makeUnaryRequest(method.path, method.encode, method.decode, message, (error, response) =>
      error ? reject(error) : resolve(response!),
    );
  });
}
