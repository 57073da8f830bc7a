import { every, type Cancel, type Clock } from '../clock.js';
import { messageOf } from '../errors.js';
import type { Broadcast } from '../isb/port.js';
import type { Version } from './version.js';

/** It carries the format's version, and tells these messages from the many heartbeats without parsing those. */
const PREFIX = Buffer.from('{"inquiry":1,');
const REPEAT_MS = 500;

type Said = { from: string; ticket: string } & ({ asks: Version | null } | { problem: string | null });

/** Asks the nodes whether they are there, and whether they could run a version. They need not have joined yet. */
export class Inquiry {
  private readonly listeners = new Map<string, (from: string, problem: string | null) => void>();
  private asked = 0;
  readonly close: () => void;

  constructor(
    private readonly broadcast: Broadcast,
    private readonly nodeId: string,
    private readonly clock: Clock,
    private readonly check: (version: Version) => Promise<unknown>,
  ) {
    this.close = broadcast.onMessage((bytes) => this.hear(bytes));
  }

  /** Resolves to each answering node's problem, or null, as soon as the answers are enough or the time is over. */
  ask(
    version: Version | null,
    limitMs: number,
    enough: (answers: ReadonlyMap<string, string | null>) => boolean,
  ): Promise<Map<string, string | null>> {
    const { clock, nodeId } = this;
    const ticket = `${nodeId}/${clock.now()}/${this.asked++}`;
    const answers = new Map<string, string | null>();
    const send = (): void => this.send({ from: nodeId, ticket, asks: version });
    return new Promise((resolve) => {
      const finish = (): void => {
        for (const cancel of timers) cancel();
        this.listeners.delete(ticket);
        resolve(answers);
      };
      const timers: Cancel[] = [every(clock, REPEAT_MS, send), clock.after(limitMs, finish)];
      this.listeners.set(ticket, (from, problem) => enough(answers.set(from, problem)) && finish());
      send();
    });
  }

  private send(said: Said): void {
    // What is lost is asked again.
    this.broadcast.send(Buffer.from(JSON.stringify({ inquiry: 1, ...said }))).catch(() => {});
  }

  private hear(bytes: Buffer): void {
    if (!PREFIX.equals(bytes.subarray(0, PREFIX.length))) return;
    const said = JSON.parse(bytes.toString()) as Said;
    if ('problem' in said) return this.listeners.get(said.ticket)?.(said.from, said.problem);
    void (said.asks === null ? Promise.resolve() : this.check(said.asks))
      .then(() => null, messageOf)
      .then((problem) => this.send({ from: this.nodeId, ticket: said.ticket, problem }));
  }
}
