import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect } from 'chai';
import { systemClock } from '../../src/clock.js';
import { UsageError } from '../../src/errors.js';
import { openKafkaClient } from '../../src/isb/kafka/client.js';
import { Line } from '../../src/isb/kafka/line.js';
import { API, ConnectionError } from '../../src/isb/kafka/protocol.js';
import { rejection } from '../isb/contract.js';
import { silentLog } from '../support/basics.js';

const options = { readSecret: () => '', log: silentLog, clock: systemClock, clientId: 'test', firstContactMs: 0 };

describe('a connection to Kafka', () => {
  let server;
  afterEach(() => void server?.close());
  async function listen(serve) {
    server = createServer((socket) => serve(socket.on('error', () => undefined))).listen(0, '127.0.0.1');
    await once(server, 'listening');
    return server.address().port;
  }
  async function lineTo(answer) {
    const socket = connect(await listen((peer) => peer.once('data', () => answer(peer))), '127.0.0.1');
    return { socket, line: new Line({ socket, expired: () => false }, 'broker', 'test', systemClock) };
  }

  for (const address of ['localhost', 'localhost:99999', 'http://localhost:9092']) {
    it(`refuses the address ${address}`, async () => {
      expect(await rejection(openKafkaClient({ brokers: [address] }, options))).to.be.instanceOf(UsageError);
    });
  }

  it('names the brokers and the way out when none answers', async () => {
    const broker = `127.0.0.1:${await listen((socket) => socket.destroy())}`;
    const { message } = await rejection(openKafkaClient({ brokers: [broker] }, options));
    expect(message).to.include(`Cannot reach Kafka at ${broker}`).and.include('Check that a broker');
  });

  it('gathers a response that comes a byte at a time', async () => {
    const { socket, line } = await lineTo(() => undefined);
    const answered = line.send(API.fetch, [], 50_000);
    for (const byte of [0, 0, 0, 6, 0, 0, 0, 1, 1, 2]) socket.emit('data', Buffer.of(byte));
    expect((await answered).int16()).to.equal(258);
    line.close('done');
  });

  const failures = [
    ['stays silent', () => undefined, 50, /no answer/],
    ['is no broker', (peer) => peer.write('HTTP/1.1 400'), 50_000, /announced/],
    ['answers another request', (peer) => peer.write(Buffer.from([0, 0, 0, 4, 0, 0, 0, 9])), 50_000, /another request/],
    ['hangs up halfway', (peer) => peer.end(Buffer.from([0, 0, 0, 9, 0])), 50_000, /closed/],
  ];
  for (const [behaviour, answer, timeoutMs, reason] of failures) {
    it(`is given up when its peer ${behaviour}`, async () => {
      const { line } = await lineTo(answer);
      const error = await rejection(line.send(API.fetch, [], timeoutMs));
      expect(error).to.be.instanceOf(ConnectionError);
      expect([reason.test(error.message), line.usable]).to.eql([true, false]);
    });
  }
});
