import type { Line } from './line.js';
import { type Api, ConnectionError } from './protocol.js';
import type { WireReader } from './wire.js';

/** For one broker and one thread. Further requests wait for a line. */
const MAX_LINES = 32;

/** Lends each request a connection of its own, so that one which the broker has parked holds up no other. */
export class LinePool {
  private readonly idle: Line[] = [];
  private readonly busy = new Set<Line>();
  private readonly waiting: (() => void)[] = [];
  private lent = 0;
  private closed = false;

  constructor(private readonly connect: () => Promise<Line>) {}

  async send(api: Api, body: readonly Buffer[], timeoutMs: number): Promise<WireReader> {
    if (this.lent < MAX_LINES) this.lent++;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    let line: Line | undefined;
    try {
      if (this.closed) throw new ConnectionError('the client is closed');
      line = this.takeIdle() ?? (await this.connect());
      if (this.closed) line.close('the client is closed');
      this.busy.add(line);
      const response = await line.send(api, body, timeoutMs);
      this.idle.push(line);
      return response;
    } catch (error) {
      // What broke this line has most likely broken the others, and each would take a timeout to show it.
      for (const other of this.idle.splice(0)) other.close('another connection failed');
      throw error;
    } finally {
      if (line) this.busy.delete(line);
      const next = this.waiting.shift();
      if (next) next();
      else this.lent--;
    }
  }

  close(): void {
    this.closed = true;
    for (const line of [...this.idle.splice(0), ...this.busy]) line.close('the client is closed');
  }

  private takeIdle(): Line | undefined {
    for (let line = this.idle.pop(); line; line = this.idle.pop()) {
      if (line.usable) return line;
      line.close('its login has expired');
    }
    return undefined;
  }
}
