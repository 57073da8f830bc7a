import { sleep } from '../../clock.js';
import { awayFromThisThread } from '../../handlers/isolated/service.js';
import { startServiceGuest } from '../../handlers/isolated/service-guest.js';
import { handlerName } from '../../handlers/load.js';
import type { ReplicaEnvironment } from '../../handlers/replica.js';
import { SideInputCopy } from '../../handlers/side-input-values.js';
import type { HandlerCode } from '../../topology/plan.js';
import type { SourceRequest } from './service.js';

/** Asking starts a thread, so an answer is kept for this long. */
const KEPT_MS = 30_000;
const ANSWER_LIMIT_MS = 30_000;

type Splits = readonly string[] | undefined;

/** Asks source handlers for their splits, away from the node's main thread. */
export class HandlerSplits {
  private readonly known = new Map<string, { readonly code: string; readonly splits: Splits; readonly atMs: number }>();

  constructor(private readonly around: Pick<ReplicaEnvironment, 'dataDir' | 'clock' | 'log'>) {}

  async list(vertex: string, code: HandlerCode): Promise<Splits> {
    const { clock } = this.around;
    const known = this.known.get(vertex);
    const current = known?.code === JSON.stringify(code);
    if (current && (known.splits === undefined || clock.now() - known.atMs < KEPT_MS)) return known.splits;
    const splits = await this.ask(vertex, code);
    this.known.set(vertex, { code: JSON.stringify(code), splits, atMs: clock.now() });
    return splits;
  }

  private async ask(vertex: string, code: HandlerCode): Promise<Splits> {
    const over = new AbortController();
    const guest = startServiceGuest<SourceRequest, Splits>(awayFromThisThread(code), 'source', {
      ...this.around,
      pipeline: '',
      vertex,
      replica: 0,
      sideInputNames: [],
      sideInputs: new SideInputCopy(),
      signal: over.signal,
    });
    const tooLong = sleep(this.around.clock, ANSWER_LIMIT_MS, over.signal).then(() => {
      throw new Error(`${handlerName(code)} did not name its splits within ${ANSWER_LIMIT_MS / 1000} s`);
    });
    try {
      return await Promise.race([guest.ask({ kind: 'splits' }), tooLong]);
    } finally {
      over.abort();
      await guest.stop();
    }
  }
}
