import type { Cancel } from '../clock.js';
import { messageOf } from '../errors.js';
import type { PartitionId } from '../isb/port.js';
import type { Surroundings } from './surroundings.js';

const TRIM_PERIOD_MS = 2000;
/** A trickle is trimmed more rarely, since each trim is a request. */
const TRICKLE_MESSAGES = 100;
const TRICKLE_PERIOD_MS = 30_000;

/** Frees a buffer partition's frames behind its checkpoint, now and then. A failed trim is made up by the next. */
export class Trimmer {
  private latest: { position: number; read: number } | undefined;
  private trimmed: { position: number; read: number } | undefined;
  private trimmedAtMs = -Infinity;
  private cancel: Cancel | undefined;

  constructor(
    private readonly surroundings: Surroundings,
    private readonly id: PartitionId,
  ) {}

  committed(position: number, read: number): void {
    this.latest = { position, read };
    this.cancel ??= this.surroundings.clock.after(TRIM_PERIOD_MS, () => this.tick());
  }

  /** Trims what is left, and stops. */
  async flush(): Promise<void> {
    this.stop();
    const { latest } = this;
    if (latest === undefined || latest.position === (this.trimmed?.position ?? 0)) return;
    this.trimmed = latest;
    this.trimmedAtMs = this.surroundings.clock.now();
    try {
      await this.surroundings.buffers.trim(this.id, latest.position);
    } catch (error) {
      this.surroundings.log.debug({ ...this.id }, `Trimming failed: ${messageOf(error)}`);
    }
  }

  stop(): void {
    this.cancel?.();
    this.cancel = undefined;
  }

  private tick(): void {
    const waitMs = this.trimmedAtMs + TRICKLE_PERIOD_MS - this.surroundings.clock.now();
    const trickle = this.latest!.read - (this.trimmed?.read ?? 0) < TRICKLE_MESSAGES;
    if (trickle && waitMs > 0)
      this.cancel = this.surroundings.clock.after(Math.min(waitMs, TRIM_PERIOD_MS), () => this.tick());
    else void this.flush();
  }
}
