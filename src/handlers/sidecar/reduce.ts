import { messageOf } from '../../errors.js';
import type { ContainerCode, WindowPlan } from '../../topology/plan.js';
import type { ReplayReducer, ReplicaOutput, WindowMessages } from '../replica.js';
import {
  fromTime,
  MAX_ANSWER_BYTES,
  NON_KEYED,
  oversize,
  RESULT_OVERHEAD_BYTES,
  toDatum,
  toOutputs,
  toTime,
} from './convert.js';
import { KINDS } from './host/kinds.js';
import type { SidecarEnvironment } from './host/program.js';
import { LAST_WORDS_MS, type Session, type Stream } from './host/session.js';
import { Supervisor } from './host/supervisor.js';
import type { Watchdog } from './host/watchdog.js';
import { METHODS, type ReduceResponse, type Result } from './wire.js';

const EVENT = { open: 0, close: 1, append: 4 } as const;

/** Windows of one start and end that an SDK can tell apart, on their way through it. */
interface Round {
  readonly start: number;
  readonly end: number;
  /** What has been sent and has had no end mark: session windows by their joined keys, or '' for a whole call. */
  readonly open: Set<string>;
  readonly results: Result[];
  sizeBytes: number;
  sentCount: number;
  onClosed?: () => void;
}

export async function startSidecarReducer(
  code: ContainerCode,
  window: WindowPlan,
  environment: SidecarEnvironment,
): Promise<ReplayReducer> {
  const sessions = window.kind === 'session';
  const kind = sessions ? KINDS.session : KINDS.reduce;
  const supervisor = await Supervisor.start(code, kind, environment, (session) => new ReduceLink(session, sessions));
  let turn: Promise<unknown> = Promise.resolve();
  const reduce = async (windows: readonly WindowMessages[]): Promise<ReplicaOutput[]> => {
    const link = await supervisor.ready();
    const results: Result[][] = [];
    for (const round of intoRounds(windows)) results.push(await link.run(round));
    const outputs = toOutputs(results.flat());
    if (outputs instanceof Error) throw new Error(link.session.withoutSecrets(outputs.message));
    return outputs;
  };
  return {
    stop: () => supervisor.stop(),
    reduce(windows): Promise<ReplicaOutput[]> {
      const outputs = turn.then(() => reduce(windows));
      turn = outputs.then(
        () => undefined,
        () => undefined,
      );
      return outputs;
    },
  };
}

function keysOf({ window }: WindowMessages): readonly string[] {
  return window.keys.length === 0 ? NON_KEYED : window.keys;
}

/** SDKs group by the keys joined with ":", so ["a:b"] and ["a", "b"] must not be open at once. */
function intoRounds(windows: readonly WindowMessages[]): WindowMessages[][] {
  const rounds: WindowMessages[][] = [];
  const seen = new Map<string, number>();
  for (const window of windows) {
    const joined = keysOf(window).join(':');
    const index = seen.get(joined) ?? 0;
    seen.set(joined, index + 1);
    (rounds[index] ??= []).push(window);
  }
  return rounds;
}

/** Fixed and sliding windows get a call for each round, which a half-close ends. Session windows share one call. */
class ReduceLink {
  private round: Round | undefined;
  private sharedStream: Stream<ReduceResponse> | undefined;
  private readonly watchdog: Watchdog;

  constructor(
    readonly session: Session,
    private readonly sessions: boolean,
  ) {
    this.watchdog = session.watch(() => this.round && `${this.round.sentCount} ${this.round.results.length}`);
  }

  async run(windows: readonly WindowMessages[]): Promise<Result[]> {
    const { session } = this;
    if (!session.alive) throw await session.ended;
    const { start, end } = windows[0]!.window;
    const round: Round = { start, end, open: new Set(), results: [], sizeBytes: 0, sentCount: 0 };
    const stream = this.openStream(round);
    this.round = round;
    try {
      for (const window of windows) await this.send(stream, round, window);
    } catch (error) {
      // It holds part of a window now, and there is no way to take that back.
      session.fail(`could not be given a whole window (${messageOf(error)})`);
      throw error;
    }
    if (!this.sessions) stream.end();
    if (!this.sessions || round.open.size > 0) {
      await session.unlessLost(new Promise<void>((resolve) => (round.onClosed = resolve)));
    }
    this.round = undefined;
    this.watchdog.heard = session.served = true;
    return round.results;
  }

  private openStream(round: Round): Stream<ReduceResponse> {
    const take = (response: ReduceResponse): void => this.take(response);
    if (this.sessions) return (this.sharedStream ??= this.session.open(METHODS.session, take));
    const onEnd = (): void => {
      if (round.onClosed && round.open.size === 0) round.onClosed();
      else this.session.fail('ended its call before the end of the window', LAST_WORDS_MS);
    };
    return this.session.open(METHODS.reduce, take, { onEnd });
  }

  /** A session's bounds are final by now, so it never has to expand or merge. */
  private async send(stream: Stream<ReduceResponse>, round: Round, window: WindowMessages): Promise<void> {
    const keys = keysOf(window);
    const name = this.sessions ? keys.join(':') : '';
    const windows = [
      { start: toTime(round.start), end: toTime(round.end), slot: '0', keys: this.sessions ? keys : [] },
    ];
    for (const message of window.messages()) {
      const tooLarge = oversize(message);
      if (tooLarge) throw tooLarge;
      const event = round.open.has(name) ? EVENT.append : EVENT.open;
      round.open.add(name);
      round.sentCount++;
      if (stream.write({ payload: { ...toDatum(message), keys }, operation: { event, windows } })) continue;
      await this.session.unlessLost(new Promise((resolve) => stream.once('drain', resolve)));
      this.watchdog.heard = true;
    }
    if (this.sessions && round.open.has(name)) stream.write({ operation: { event: EVENT.close, windows } });
  }

  private take({ result, window, eof }: ReduceResponse): void {
    const { round, session } = this;
    if (round === undefined) return session.fail('answered when no window was open');
    const name = this.sessions ? (window?.keys ?? []).join(':') : '';
    const foreign = (window?.end && fromTime(window.end) !== round.end) || (this.sessions && !round.open.has(name));
    if (foreign) return session.fail('answered for a window that it was not given');
    this.watchdog.heard = true;
    if (eof) {
      round.open.delete(name);
      if (this.sessions && round.open.size === 0) round.onClosed?.();
    } else if (result !== null) {
      round.results.push(result);
      round.sizeBytes += result.value.length + RESULT_OVERHEAD_BYTES;
      if (round.sizeBytes > MAX_ANSWER_BYTES) session.fail(`answered a window with over ${MAX_ANSWER_BYTES} bytes`);
    }
  }
}
