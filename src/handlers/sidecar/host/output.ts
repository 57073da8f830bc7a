import type { Readable } from 'node:stream';
import type { Clock } from '../../../clock.js';
import type { Logger } from '../../../log.js';

const LONGEST_LINE = 4096;
const LINES_PER_SECOND = 1000;
const TAIL_LINES = 20;
const LONGEST_TAIL = 4000;
/** Hiding a shorter text would garble the log, and show by its gaps what the text is. */
const SHORTEST_SECRET = 4;

/** Passes what a program prints to the log, line by line and within bounds, and remembers the end of it. */
export class ProgramOutput {
  private readonly lastLines: string[] = [];
  private readonly secrets: readonly string[];
  /** A line is cut only after its secrets are hidden, so one that straddles the cut must be kept whole. */
  private readonly keptLength: number;
  private secondStartMs = -Infinity;
  private linesThisSecond = 0;
  private linesLeftOut = 0;

  constructor(
    private readonly log: Logger,
    private readonly clock: Clock,
    secrets: readonly string[],
  ) {
    this.secrets = secrets
      .flatMap((secret) => secret.split(/\r?\n/))
      .filter((line) => line.length >= SHORTEST_SECRET)
      .sort((one, other) => other.length - one.length);
    this.keptLength = LONGEST_LINE + (this.secrets[0]?.length ?? 0);
  }

  follow(stream: Readable, name: 'stdout' | 'stderr'): void {
    let partial = '';
    stream.setEncoding('utf8');
    stream.on('data', (text: string) => {
      const pieces = text.split('\n');
      const rest = pieces.pop()!;
      for (const piece of pieces) {
        this.take(partial + piece, name);
        partial = '';
      }
      if (partial.length <= this.keptLength) partial += rest;
    });
    stream.on('error', (error) => this.take(`(cannot read ${name}: ${error.message})`, name));
    stream.on('close', () => {
      this.take(partial, name);
      this.reportLeftOut();
    });
  }

  get tail(): string {
    return this.lastLines.join('\n').slice(-LONGEST_TAIL);
  }

  withoutSecrets(text: string): string {
    return this.secrets.reduce((rest, secret) => rest.replaceAll(secret, '*'.repeat(secret.length)), text);
  }

  private take(rawLine: string, stream: string): void {
    const whole = this.withoutSecrets(rawLine.slice(0, this.keptLength + 1)).trimEnd();
    if (whole === '') return;
    // Control characters could redraw the terminal that shows the log.
    const shown = whole.slice(0, LONGEST_LINE).replace(/(?!\t)\p{Cc}/gu, '\uFFFD');
    const line = whole.length > LONGEST_LINE ? `${shown}…` : shown;
    if (this.lastLines.push(line) > TAIL_LINES) this.lastLines.shift();
    const nowMs = this.clock.now();
    if (Math.abs(nowMs - this.secondStartMs) >= 1000) {
      this.reportLeftOut();
      this.secondStartMs = nowMs;
      this.linesThisSecond = 0;
    }
    if (++this.linesThisSecond <= LINES_PER_SECOND) this.log.info({ stream }, line);
    else this.linesLeftOut++;
  }

  private reportLeftOut(): void {
    if (this.linesLeftOut === 0) return;
    this.log.warn(`Left out ${this.linesLeftOut} lines of the sidecar's output, over ${LINES_PER_SECOND} a second.`);
    this.linesLeftOut = 0;
  }
}
