import type { Clock } from '../../src/clock.js';
import type { VirtualClock } from './virtual-clock.js';

/** Stands for a node's process. All that reaches the node passes here, so that it can be frozen or killed. */
export class Life {
  readonly clock: Clock;
  state: 'running' | 'frozen' | 'dead' = 'running';
  private readonly deferred: (() => void)[] = [];
  private readonly releases = new Set<() => void>();

  constructor(private readonly time: VirtualClock) {
    this.clock = {
      now: () => time.now(),
      soon: (action) => time.soon(() => this.run(action)),
      after: (delayMs, action) => {
        let cancelled = false;
        const cancel = time.after(delayMs, () => this.run(() => cancelled || action()));
        return () => {
          cancelled = true;
          cancel();
        };
      },
    };
  }

  /** Now, after the thaw, or never. */
  run(action: () => unknown): void {
    if (this.state === 'running') action();
    else if (this.state === 'frozen') this.deferred.push(action);
  }

  /** A request to the outside. One that has left takes effect even if the node does not live to hear the answer. */
  async request<Answer>(perform: () => Promise<Answer>): Promise<Answer> {
    if (this.state !== 'running') await this.turn();
    try {
      return await perform();
    } finally {
      if (this.state !== 'running') await this.turn();
    }
  }

  /** Stops the clock until work that takes real time is done, or the node has died. */
  async waitFor<Answer>(what: string, work: PromiseLike<Answer>): Promise<Answer> {
    if (this.state === 'dead') return work;
    const release = this.time.hold(what);
    this.releases.add(release);
    try {
      return await work;
    } finally {
      this.releases.delete(release);
      release();
    }
  }

  freeze(): void {
    if (this.state === 'running') this.state = 'frozen';
  }

  thaw(): void {
    if (this.state !== 'frozen') return;
    this.state = 'running';
    for (const action of this.deferred.splice(0)) this.run(action);
  }

  end(): void {
    this.state = 'dead';
    for (const release of this.releases) release();
  }

  private turn(): Promise<void> {
    return new Promise((resolve) => this.run(resolve));
  }
}
