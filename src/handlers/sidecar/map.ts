import type { Envelope } from '../../message/envelope.js';
import { TurnoverMap } from '../../turnover-map.js';
import type { ReplicaOutput } from '../replica.js';
import { MAX_ANSWER_BYTES, oversize, quoted, RESULT_OVERHEAD_BYTES, toDatum, toOutputs } from './convert.js';
import type { Session, Stream } from './host/session.js';
import type { Watchdog } from './host/watchdog.js';
import { type MapResponse, METHODS, type Result } from './wire.js';

interface Lane {
  readonly stream: Stream<MapResponse>;
  inFlight: number;
}

interface Call {
  readonly input: Envelope;
  readonly lane: Lane;
  readonly resolve: (outputs: ReplicaOutput[]) => void;
  readonly reject: (error: Error) => void;
  /** What a streaming map has sent so far. */
  streamed: { readonly results: Result[]; sizeBytes: number } | undefined;
}

/** A unary or streaming map, or a transformer: many calls at once, on one stream for each of its processes. */
export class MapLink {
  readonly kind = 'single';
  private readonly lanes: Lane[] = [];
  private readonly calls = new TurnoverMap<string, Call>();
  private readonly watchdog: Watchdog;
  private callCount = 0;

  private constructor(
    private readonly session: Session,
    private readonly transforms: boolean,
  ) {
    this.watchdog = session.watch(() => this.calls.oldestKey);
    void session.ended.then((error) => {
      for (const call of this.calls.values()) call.reject(error);
      this.calls.clear();
    });
  }

  static async open(session: Session, role: 'map' | 'transformer'): Promise<MapLink> {
    const link = new MapLink(session, role === 'transformer');
    const method = link.transforms ? METHODS.transform : METHODS.map;
    for (const index of session.info.socketPaths.keys()) {
      const stream = await session.openWithHandshake(method, (response) => link.take(response), index);
      link.lanes.push({ stream, inFlight: 0 });
    }
    return link;
  }

  call(input: Envelope): Promise<ReplicaOutput[]> {
    return new Promise((resolve, reject) => {
      const tooLarge = oversize(input);
      if (tooLarge) return reject(tooLarge);
      if (!this.session.alive) return void this.session.ended.then(reject);
      let lane = this.lanes[0]!;
      for (const other of this.lanes) if (other.inFlight < lane.inFlight) lane = other;
      const id = String(this.callCount++);
      lane.inFlight++;
      this.calls.set(id, { input, lane, resolve, reject, streamed: undefined });
      // The caller's concurrency bounds what waits in the stream.
      lane.stream.write(this.transforms ? { request: toDatum(input, id) } : { request: toDatum(input), id });
    });
  }

  private take(response: MapResponse): void {
    const call = this.calls.get(response.id);
    if (call === undefined) return this.session.fail(wrongId(response.id));
    this.watchdog.heard = true;
    const results = this.session.info.mapMode === 'stream' ? this.collect(call, response) : response.results;
    if (results === undefined) return;
    this.calls.delete(response.id);
    call.lane.inFlight--;
    this.session.served = true;
    const outputs = toOutputs(results, call.input);
    if (outputs instanceof Error) call.reject(new Error(this.session.withoutSecrets(outputs.message)));
    else call.resolve(outputs);
  }

  /** Holds results until the last, so that a crash in between leaves no part of a message's outputs behind. */
  private collect(call: Call, response: MapResponse): Result[] | undefined {
    const streamed = (call.streamed ??= { results: [], sizeBytes: 0 });
    for (const result of response.results) {
      streamed.results.push(result);
      streamed.sizeBytes += result.value.length + RESULT_OVERHEAD_BYTES;
    }
    if (streamed.sizeBytes <= MAX_ANSWER_BYTES) return response.status?.eot ? streamed.results : undefined;
    this.session.fail(`answered one message with more than ${MAX_ANSWER_BYTES} bytes`);
    return undefined;
  }
}

export function wrongId(id: string): string {
  return id === '' ? 'answered without an id' : `answered with the id ${quoted(id)}, which no waiting message has`;
}
