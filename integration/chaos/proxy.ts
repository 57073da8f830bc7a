/** Stands between all clients and the brokers, on loopback. It reads enough of Kafka's protocol to aim its faults. */
import { once } from 'node:events';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { API } from '../../src/isb/kafka/protocol.js';
import { WireReader } from '../../src/isb/kafka/wire.js';

const NODES_CLIENT_ID = 'millrace';

interface Link {
  readonly broker: number;
  readonly client: Socket;
  readonly server: Socket;
  /** Only the nodes' connections suffer, so that the load goes on and the judge keeps up. */
  ofNode: boolean;
  /** The API keys of the requests that await an answer, oldest first. */
  readonly asked: number[];
  readonly requests: Buffer[];
  readonly answers: Buffer[];
}

export class FaultProxy {
  /** Those in buffer topics that a broker has told a reading node to skip. */
  readonly abortedTransactions = new Set<string>();
  /** Commits that a broker has made and their node was never told of. */
  lostCommitAnswers = 0;
  private readonly links = new Set<Link>();
  private readonly servers: Server[] = [];
  private stalledBroker: number | undefined;
  private readonly heldIds = new Set<string>();
  private losingCommitAnswers = false;

  async listen(ports: readonly number[], brokerPorts: readonly number[]): Promise<void> {
    for (const [index, port] of ports.entries()) {
      const server = createServer({ noDelay: true }, (client) => this.accept(client, index + 1, brokerPorts[index]));
      this.servers.push(server);
      await once(server.listen(port, '127.0.0.1'), 'listening');
    }
  }

  /** Breaks the connections that `chosen` picks. */
  cut(chosen: () => boolean): void {
    for (const link of this.links) if (link.ofNode && chosen()) this.sever(link);
  }

  loseCommitAnswers(losing: boolean): void {
    this.losingCommitAnswers = losing;
  }

  /** Nothing passes to or from this broker. What was sent meanwhile arrives late, even if its sender has given up. */
  stall(broker: number | undefined): void {
    this.stalledBroker = broker;
    this.links.forEach((link) => this.flow(link));
  }

  /** Keeps these producers' transactions open, with all of their records written. */
  holdCommits(transactionalIds: readonly string[]): void {
    for (const id of transactionalIds) this.heldIds.add(id);
  }

  /** The transactional ids of the commits that are held. */
  heldCommits(): string[] {
    return [...this.links].flatMap((link) => this.heldCommit(link) ?? []);
  }

  /** Breaks the connections of the commits that are held, and holds no more. */
  dropCommits(): void {
    for (const link of this.links) if (this.heldCommit(link) !== undefined) this.sever(link);
    this.heldIds.clear();
  }

  close(): void {
    for (const server of this.servers) server.close();
    this.links.forEach((link) => this.sever(link));
  }

  private accept(client: Socket, broker: number, brokerPort: number): void {
    const server = connect({ host: '127.0.0.1', port: brokerPort, noDelay: true });
    const link: Link = { broker, client, server, ofNode: false, asked: [], requests: [], answers: [] };
    this.links.add(link);
    client.on('error', () => {}).on('close', () => this.flow(link));
    server.on('error', () => {}).on('close', () => this.sever(link));
    onFrames(client, (request) => {
      link.ofNode = new WireReader(request, 12).string() === NODES_CLIENT_ID;
      link.requests.push(request);
      this.flow(link);
    });
    onFrames(server, (answer) => {
      link.answers.push(answer);
      this.flow(link);
    });
  }

  private heldCommit({ ofNode, requests: [request] }: Link): string | undefined {
    if (!ofNode || request?.readInt16BE(4) !== API.endTxn.key) return undefined;
    const id = new WireReader(request, 14 + NODES_CLIENT_ID.length).string();
    return this.heldIds.has(id) ? id : undefined;
  }

  private flow(link: Link): void {
    if (link.ofNode && link.broker === this.stalledBroker) return;
    while (link.requests.length > 0 && this.heldCommit(link) === undefined) {
      link.asked.push(link.requests[0].readInt16BE(4));
      link.server.write(link.requests.shift()!);
    }
    if (link.client.destroyed) return void (link.requests.length === 0 && link.server.end());
    for (const answer of link.answers.splice(0)) {
      const key = link.asked.shift();
      if (link.ofNode && key === API.fetch.key) this.noteAborted(answer);
      if (link.ofNode && key === API.endTxn.key && this.losingCommitAnswers) {
        this.lostCommitAnswers++;
        return this.sever(link);
      }
      link.client.write(answer);
    }
  }

  private noteAborted(fetchAnswer: Buffer): void {
    const answer = new WireReader(fetchAnswer, 18);
    answer.byTopic((topic, partition) => {
      const aborted = answer.skip(26).array(() => `${topic}/${partition}/${answer.int64()}/${answer.int64()}`);
      answer.bytes(answer.skip(4).int32());
      if (topic.endsWith('.buffer')) for (const name of aborted) this.abortedTransactions.add(name);
    });
  }

  private sever(link: Link): void {
    this.links.delete(link);
    link.client.destroy();
    link.server.destroy();
  }
}

/** Each frame comes with its four bytes of length. */
function onFrames(socket: Socket, listener: (frame: Buffer) => void): void {
  let unread: Buffer = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    unread = unread.length === 0 ? chunk : Buffer.concat([unread, chunk]);
    while (unread.length >= 4 && unread.length >= 4 + unread.readInt32BE(0)) {
      const frame = unread.subarray(0, 4 + unread.readInt32BE(0));
      unread = unread.subarray(frame.length);
      listener(frame);
    }
  });
}
