import { connect, createServer } from 'node:net';

/** What to do to the next request of some kind: cut its connection before the answer, or hold the request back. */
type Mishap = { apiKey: number; kind: 'lose the answer' | 'delay'; happened(deliver: () => Promise<void>): void };

/** Forwards whole Kafka requests from `ports` to `targets`, on loopback. */
export async function startProxy(ports: number[], targets: number[]) {
  const sockets = new Set();
  let mishap: Mishap | undefined;
  let watcher: { apiKey: number; before(): Promise<void> } | undefined;

  function serve(client, target) {
    const broker = connect(target, '127.0.0.1');
    let linked = true;
    let unread = Buffer.alloc(0);
    let queue = Promise.resolve();
    for (const [socket, other] of [
      [client, broker],
      [broker, client],
    ]) {
      sockets.add(socket.setNoDelay(true));
      socket.on('error', () => undefined).on('close', () => linked && other.destroy());
    }
    broker.on('data', (chunk) => linked && client.write(chunk));
    async function forward(request) {
      const apiKey = request.readInt16BE(4);
      if (watcher?.apiKey === apiKey) {
        const { before } = watcher;
        watcher = undefined;
        await before();
      }
      if (mishap?.apiKey !== apiKey) return void broker.write(request);
      const { kind, happened } = mishap;
      mishap = undefined;
      linked = false;
      const deliver = () => new Promise<void>((resolve) => broker.once('data', () => resolve()).write(request));
      if (kind === 'lose the answer') await deliver();
      client.destroy();
      happened(deliver);
    }
    client.on('data', (chunk) => {
      for (unread = Buffer.concat([unread, chunk]); unread.length >= 4 && unread.length >= 4 + unread.readInt32BE();) {
        const request = unread.subarray(0, 4 + unread.readInt32BE());
        unread = unread.subarray(request.length);
        queue = queue.then(() => forward(request));
      }
    });
  }

  const servers = ports.map((port, index) =>
    createServer((client) => serve(client, targets[index])).listen(port, '127.0.0.1'),
  );
  return {
    /** Resolves once it has happened, to the function that delivers a delayed request. */
    spoil: (api, kind: Mishap['kind']) =>
      new Promise<() => Promise<void>>((happened) => (mishap = { apiKey: api.key, kind, happened })),
    /** Runs the action before the next request of this kind is forwarded. */
    before: (api, before) => void (watcher = { apiKey: api.key, before }),
    close() {
      for (const server of servers) server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
