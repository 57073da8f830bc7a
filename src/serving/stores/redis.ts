import { createClient, RESP_TYPES } from '@redis/client';
import type { Clock } from '../../clock.js';
import { messageOf } from '../../errors.js';
import { readerOf, within, type Begun, type Completed, type ResultStore } from './port.js';

const ANSWER_MS = 5000;
const AS_BYTES = { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } };

type Client = ReturnType<typeof createClient>;
type Command = (string | Buffer)[];

/** Connects when it is used, and again after any failure. Nothing queues while the server is away. */
export class RedisLink {
  private connection: { client: Client; ready: Promise<unknown> } | undefined;

  constructor(
    private readonly url: string,
    private readonly clock: Clock,
  ) {}

  async use<Answer>(action: (client: Client) => Promise<Answer>): Promise<Answer> {
    let { connection } = this;
    try {
      if (connection?.client.isOpen !== true) connection = this.connection = this.connect();
      const { client, ready } = connection;
      return await within(
        this.clock,
        ANSWER_MS,
        'it',
        ready.then(() => action(client)),
      );
    } catch (error) {
      if (this.connection === connection) this.close();
      // Not the URL, which may hold a password.
      const cause = messageOf(error) || (error as NodeJS.ErrnoException).code;
      throw new Error(`The Redis store is not available: ${cause}`, { cause: error });
    }
  }

  async check(): Promise<void> {
    await this.use((client) => client.ping());
  }

  close(): void {
    if (this.connection?.client.isOpen) this.connection.client.destroy();
    this.connection = undefined;
  }

  private connect(): { client: Client; ready: Promise<unknown> } {
    const client: Client = createClient({ url: this.url, socket: { reconnectStrategy: false } });
    // The commands under way are rejected with the same error.
    client.on('error', () => {});
    return { client, ready: client.connect() };
  }
}

export function redisStore(url: string, clock: Clock): ResultStore {
  const link = new RedisLink(url, clock);
  return {
    async save(begun, completed): Promise<void> {
      const nowMs = clock.now();
      const commands = [
        ...begun.map((request) => ['SET', keyOf(request.id, 'status'), 'pending', 'PX', lifeOf(request, nowMs), 'NX']),
        ...completed.flatMap((request) => completion(request, lifeOf(request, nowMs))),
      ];
      await link.use((client) => {
        const transaction = client.multi();
        for (const command of commands) transaction.addCommand(command);
        return transaction.exec();
      });
    },
    read: readerOf((id) =>
      link.use((client) => client.sendCommand<Buffer[]>(['LRANGE', keyOf(id, 'results'), '0', '-1'], AS_BYTES)),
    ),
    close: () => Promise.resolve(link.close()),
  };
}

function keyOf(id: string, part: 'status' | 'results' | 'callbacks'): string {
  return `request:${id}:${part}`;
}

function lifeOf({ expiresAtMs }: Begun, nowMs: number): string {
  return String(Math.max(1, Math.ceil(expiresAtMs - nowMs)));
}

function completion({ id, results, hops, error }: Completed, lifeMs: string): Command[] {
  const callbacks = hops.map(([from, to, timeMs]) =>
    JSON.stringify({ id, vertex: to, from_vertex: from, cb_time: timeMs }),
  );
  if (error !== undefined) callbacks.push(JSON.stringify({ id, error }));
  const list = (key: string, items: readonly (string | Buffer)[]): Command[] =>
    items.length === 0
      ? []
      : [
          ['RPUSH', key, ...items],
          ['PEXPIRE', key, lifeMs],
        ];
  return [
    ['DEL', keyOf(id, 'results'), keyOf(id, 'callbacks')],
    ...list(keyOf(id, 'results'), results),
    ...list(keyOf(id, 'callbacks'), callbacks),
    ['SET', keyOf(id, 'status'), 'completed', 'PX', lifeMs],
  ];
}
