import type { Cancel, Clock } from '../clock.js';
import { messageOf } from '../errors.js';
import type { PartitionId } from '../isb/port.js';
import type { Json } from '../json.js';
import type { Gossip, GossipChannel } from './gossip.js';
import type { Question } from './protocol.js';

const MAX_OPEN_QUESTIONS = 10_000;
const ANSWER_TIMEOUT_MS = 15_000;

interface QuestionOptions {
  readonly nodeId: string;
  /** Differs from one start of the node to the next, so that an answer to its predecessor is not taken for its own. */
  readonly ticketPrefix: string;
  readonly gossip: GossipChannel;
  readonly clock: Clock;
  ownerOf(id: PartitionId): string | null;
  askHere(id: PartitionId, question: Question): Promise<Json>;
}

interface OpenQuestion {
  readonly owner: string;
  readonly cancel: Cancel;
  resolve(answer: Json): void;
  reject(error: Error): void;
}

/** Carries a question to the node that owns a partition. A rejection leaves open whether it arrived. */
export class Questions {
  private readonly open = new Map<string, OpenQuestion>();
  private asked = 0;

  constructor(private readonly options: QuestionOptions) {
    options.gossip.listen((gossip, from) => this.hear(gossip, from));
  }

  async ask(id: PartitionId, question: Question): Promise<Json> {
    const { nodeId, gossip, clock } = this.options;
    const owner = this.options.ownerOf(id);
    if (owner === nodeId) return this.options.askHere(id, question);
    if (owner === null) throw new Error(`no node runs partition ${id.partition} of "${id.vertex}" just now`);
    if (this.open.size >= MAX_OPEN_QUESTIONS) throw new Error(`${MAX_OPEN_QUESTIONS} questions wait for other nodes`);
    const ticket = `${this.options.ticketPrefix}-${this.asked++}`;
    return new Promise((resolve, reject) => {
      const cancel = clock.after(ANSWER_TIMEOUT_MS, () =>
        this.take(ticket)?.reject(new Error(`node ${owner} did not answer within ${ANSWER_TIMEOUT_MS} ms`)),
      );
      this.open.set(ticket, { owner, cancel, resolve, reject });
      void gossip.send({ kind: 'question', to: owner, ticket, id, question });
    });
  }

  /** Gives up on the questions to all nodes but these. */
  keepOnly(nodes: readonly string[]): void {
    for (const [ticket, { owner }] of this.open) {
      if (!nodes.includes(owner)) this.take(ticket)?.reject(new Error(`node ${owner} has left`));
    }
  }

  private hear(gossip: Gossip, from: string): void {
    if (gossip.kind === 'question' && gossip.to === this.options.nodeId) {
      void this.options
        .askHere(gossip.id, gossip.question)
        .then(
          (answer) => ({ answer }),
          (error) => ({ error: messageOf(error) }),
        )
        .then((outcome) => this.options.gossip.send({ kind: 'answer', to: from, ticket: gossip.ticket, ...outcome }));
    } else if (gossip.kind === 'answer' && gossip.to === this.options.nodeId) {
      const open = this.take(gossip.ticket);
      if (gossip.error === undefined) open?.resolve(gossip.answer ?? null);
      else open?.reject(new Error(gossip.error));
    }
  }

  private take(ticket: string): OpenQuestion | undefined {
    const open = this.open.get(ticket);
    this.open.delete(ticket);
    open?.cancel();
    return open;
  }
}
