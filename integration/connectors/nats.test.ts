import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect, headers, nkeys } from '@nats-io/transport-node';
import { expect } from 'chai';
import { systemClock } from '../../src/clock.js';
import { HaltError } from '../../src/errors.js';
import { secretReader } from '../../src/secrets.js';
import { connectToNats } from '../../src/sources/nats/connect.js';
import { openNatsSource } from '../../src/sources/nats/core.js';
import { openJetStreamSource } from '../../src/sources/nats/jetstream.js';
import { freePort, scratchFolder, silentLog, until } from '../../test/support/basics.js';
import { uniqueName } from '../support/kafka.js';
import { fileSink, killAll, Pipeline } from '../support/pipeline.js';
import { needTool } from '../support/tools.js';
import { loopbackCertificate } from './certificates.js';

const servers = new Set();
process.on('exit', () => servers.forEach((child) => child.kill('SIGKILL')));

async function natsServer(context, settings = '') {
  const [folder, port] = [scratchFolder(), await freePort()];
  const file = join(folder, 'nats.conf');
  writeFileSync(file, `listen: "127.0.0.1:${port}"\njetstream { store_dir: "${folder}" }\n${settings}`);
  let child;
  const server = {
    url: `nats://127.0.0.1:${port}`,
    async start() {
      let log = '';
      servers.add((child = spawn(needTool(context, 'nats-server'), ['-c', file])));
      child.stderr.on('data', (text) => (log += text));
      await until('NATS is ready', () => {
        if (child.exitCode !== null) throw new Error(log);
        return log.includes('Server is ready');
      });
    },
    async stop() {
      child.kill('SIGINT');
      await once(child, 'close');
      servers.delete(child);
    },
  };
  await server.start();
  return server;
}

const contextOf = (more = {}) => ({
  toEnd: false,
  maxMessageBytes: 2 ** 20,
  clock: systemClock,
  log: silentLog,
  ...more,
});
const failureOf = (promise) =>
  promise.then(
    () => expect.fail('it did not fail'),
    (error) => error,
  );
const numbers = (count, from = 1) => Array.from({ length: count }, (_, index) => from + index);

describe('NATS', function () {
  this.timeout(180_000);
  let server, client, manager;
  before(async function () {
    server = await natsServer(this);
    client = await connect({ servers: server.url, maxReconnectAttempts: -1, reconnectTimeWait: 50 });
    manager = await jetstreamManager(client, { timeout: 30_000 });
  });
  afterEach(killAll);
  after(async () => {
    await client?.close();
    await server?.stop();
  });

  /** A stream whose messages are named by a letter for their subject, and their sequence: "a1", "b2". */
  async function streamOf(letters, config = {}) {
    const name = uniqueName('s');
    let sequence = 0;
    const stream = {
      name,
      create: () => manager.streams.add({ name, subjects: [`${name}.>`], ...config }),
      async publish(more) {
        for (const letter of more) await manager.jetstream().publish(`${name}.${letter}`, `${letter}${++sequence}`);
      },
      open({ filters = [], deliver = { policy: 'all' }, ...context } = {}) {
        const filterSubjects = filters.map((filter) => `${name}.${filter}`);
        const plan = { access: { url: server.url }, stream: name, consumer: 'old', filterSubjects, deliver };
        return openJetStreamSource(plan, contextOf({ toEnd: true, ...context }), () => '');
      },
      /** Reads to the end. `after` holds the position after each message. */
      async read(options) {
        const source = await stream.open(options);
        const result = { texts: [], after: [], position: undefined };
        try {
          for (
            let batch;
            (batch = await source.read()) !== 'end';
            result.position = batch.positionAfter(batch.length)
          ) {
            for (const count of numbers(batch.length)) {
              result.texts.push(batch.message(count - 1).text());
              result.after.push(batch.positionAfter(count));
            }
          }
          return result;
        } finally {
          await source.close();
        }
      },
    };
    await stream.create();
    await stream.publish(letters);
    return stream;
  }

  describe('a JetStream source', () => {
    const policy = (name, at) => ({ deliver: { policy: name, at } });
    const cases = [
      ['reads all', {}, 'a1 b2 a3 c4 b5'],
      ['reads what is new', policy('new'), ''],
      ['starts at the last message', policy('last'), 'b5'],
      ['starts at the last that fits a filter', { ...policy('last'), filters: ['a', 'c'] }, 'c4'],
      ['takes the last of each subject', policy('last_per_subject'), 'a3 c4 b5'],
      ['starts at a sequence', policy('by_start_sequence', 4), 'c4 b5'],
      ['starts at a time in the past', policy('by_start_time', 1000), 'a1 b2 a3 c4 b5'],
      ['starts at the end for a time to come', policy('by_start_time', 4e12), ''],
      ['applies one filter', { filters: ['a'] }, 'a1 a3'],
      ['applies several filters', { filters: ['a', 'c', 'b.*', 'b.>'] }, 'a1 a3 c4'],
    ];
    for (const [behaviour, options, expected] of cases) {
      it(`${behaviour}, and goes on from there`, async () => {
        const stream = await streamOf('abacb');
        const { texts, position } = await stream.read(options);
        expect(texts.join(' ')).to.equal(expected);
        await stream.publish('aa');
        expect((await stream.read({ ...options, position })).texts).to.eql(['a6', 'a7']);
      });
    }

    it('starts at a time within the stream, and gives messages their time and headers', async () => {
      const stream = await streamOf('ab');
      const published = Date.now();
      const atMs = await until('the clock has moved', () => Date.now() > published + 1 && Date.now());
      const sent = headers();
      for (const value of ['first', 'second']) sent.append('Kind', value);
      await manager.jetstream().publish(`${stream.name}.c`, 'c3', { headers: sent });
      const source = await stream.open(policy('by_start_time', atMs));
      await source.read();
      expect(source.pending).to.equal(1);
      const message = (await source.read()).message(0);
      await source.close();
      expect(message.text()).to.equal('c3');
      expect(message.headers).to.eql({ Kind: 'first', 'x-millrace-subject': `${stream.name}.c` });
      expect(message.eventTime).to.be.within(atMs, Date.now());
    });

    it('goes on in the midst of the last of each subject', async () => {
      const stream = await streamOf('abccb');
      const { after } = await stream.read(policy('last_per_subject'));
      await stream.publish('aa');
      const { texts } = await stream.read({ ...policy('last_per_subject'), position: after[0] });
      expect(texts).to.eql(['c4', 'b5', 'a6', 'a7']);
    });

    it('takes over from a durable consumer', async () => {
      const stream = await streamOf('abc');
      await manager.consumers.add(stream.name, { durable_name: 'old', ack_policy: 'explicit' });
      await (await (await manager.jetstream().consumers.get(stream.name, 'old')).next()).ackAck();
      expect((await stream.read()).texts).to.eql(['b2', 'c3']);
    });

    it('passes over a deleted message and a purge behind it, but halts at a purge ahead or a new stream', async () => {
      const stream = await streamOf('abcd');
      await manager.streams.deleteMessage(stream.name, 3);
      const { texts, after, position } = await stream.read();
      expect(texts).to.eql(['a1', 'b2', 'd4']);
      await manager.streams.purge(stream.name);
      await stream.publish('e');
      expect((await stream.read({ position })).texts).to.eql(['e5']);
      const purged = await failureOf(stream.read({ position: after[0] }));
      expect(purged)
        .to.be.instanceOf(HaltError)
        .with.property('message')
        .that.matches(/lost sequences 2 to 4.*new name/);
      await manager.streams.delete(stream.name);
      expect((await failureOf(stream.read({ position }))).message).to.include('has no stream');
      await stream.create();
      await stream.publish('abcdef');
      expect((await failureOf(stream.read({ position }))).message).to.include('was created again');
    });

    it('halts when it is overtaken while it reads', async () => {
      const stream = await streamOf('a');
      const source = await stream.open({ toEnd: false });
      await source.read();
      expect((await source.read()).length).to.equal(1);
      await stream.publish('bc');
      await manager.streams.purge(stream.name);
      await stream.publish('d');
      expect((await failureOf(source.read())).message).to.include('lost sequences 2 to 3');
      await source.close();
    });

    it('refuses a stream that cannot be read again', async () => {
      const stream = await streamOf('a', { retention: 'workqueue' });
      expect((await failureOf(stream.read())).message).to.include('workqueue retention');
    });

    it('loses and repeats nothing when its node is killed and its server restarts', async () => {
      const { name } = await streamOf('');
      const publish = (ids) => Promise.all(ids.map((id) => manager.jetstream().publish(`${name}.a`, `{"id":${id}}`)));
      await publish(numbers(3000));
      const pipeline = new Pipeline();
      const source = { jetstream: { url: server.url, stream: name } };
      pipeline.define([{ name: 'in', source, limits: { rateLimit: { min: 200, max: 200 } } }, fileSink('out')]);
      const first = pipeline.start();
      await until('output flows', () => pipeline.lines().length > 0);
      await first.kill9();
      expect(pipeline.lines().length).to.be.below(3000);
      pipeline.define([{ name: 'in', source }, fileSink('out')]);
      const second = pipeline.start();
      await until('all has arrived', () => pipeline.lines().length >= 3000);
      await server.stop();
      await server.start();
      await until('the client is back', () => manager.streams.info(name).catch(() => false));
      await publish(numbers(100, 3001));
      await until('the rest has arrived', () => pipeline.lines().length >= 3100);
      await until('nothing is pending', async () => (await second.vertex('in')).pending === 0);
      expect(pipeline.read().map(({ id }) => id)).to.eql(numbers(3100));
    });
  });

  describe('a core NATS source', () => {
    it('shares a queue group, and counts every message that it drops', async () => {
      const plan = { access: { url: server.url }, subject: uniqueName('core'), queue: 'q' };
      let dropped = 0;
      const open = () => openNatsSource(plan, contextOf(), { readSecret: () => '', tally: () => dropped++ });
      const sources = [await open(), await open()];
      for (let count = 0; count < 20; count++) client.publish(plan.subject, 'small');
      await until('each has gone to one of them', () => sources[0].pending + sources[1].pending === 20);
      for (const source of sources) await source.close();
      expect(dropped).to.equal(20);

      dropped = 0;
      const source = await open();
      for (const sent of numbers(80)) {
        client.publish(plan.subject, Buffer.alloc(1_000_000, sent));
        if (sent % 10 === 0) await until('they have arrived', () => source.pending + dropped === sent);
      }
      expect([source.pending, dropped]).to.eql([68, 12]);
      const batch = await source.read();
      expect([batch.message(0).value[0], batch.message(1).value[999_999]]).to.eql([1, 2]);
      source.afterCommit(batch.positionAfter(1));
      await source.close();
      expect(dropped).to.equal(79);
    });

    it('feeds a pipeline', async () => {
      const [pipeline, subject] = [new Pipeline(), uniqueName('core')];
      pipeline.define([{ name: 'in', source: { nats: { url: server.url, subject } } }, fileSink('out')]);
      const node = pipeline.start();
      await until('it is subscribed', async () => (await node.vertex('in')).partitions[0].phase === 'running');
      for (const id of numbers(500)) client.publish(subject, String(id));
      await until('all has arrived', () => pipeline.lines().length >= 500);
      expect(pipeline.read()).to.eql(numbers(500));
    });
  });

  describe('logging in', () => {
    const user = nkeys.createUser();
    const seedOf = (pair) => Buffer.from(pair.getSeed()).toString();
    const secrets = {
      USER: 'ann',
      RIGHT: 'hunter2',
      WRONG: 'hunter3',
      SEED: seedOf(user),
      OTHER: seedOf(nkeys.createUser()),
    };
    const readSecret = secretReader('', secrets);
    const enter = async (access) => (await connectToNats(access, readSecret, { reconnect: false })).close();
    const basic = (env) => ({ kind: 'basic', user: { env: 'USER' }, password: { env } });
    const logins = [
      ['a password', 'user: ann, password: hunter2', basic, 'RIGHT', 'WRONG'],
      ['a token', 'token: hunter2', (env) => ({ kind: 'token', token: { env } }), 'RIGHT', 'WRONG'],
      [
        'an NKey',
        `users: [{ nkey: ${user.getPublicKey()} }]`,
        (env) => ({ kind: 'nkey', seed: { env } }),
        'SEED',
        'OTHER',
      ],
    ];
    for (const [kind, settings, authOf, right, wrong] of logins) {
      it(`takes ${kind}, and halts on a wrong one without showing it`, async function () {
        const { url, stop } = await natsServer(this, `authorization { timeout: 30, ${settings} }`);
        try {
          await enter({ url, auth: authOf(right) });
          if (authOf === basic) await enter({ url: url.replace('//', '//ann:hunter2@') });
          const refusal = await failureOf(enter({ url, auth: authOf(wrong) }));
          expect(refusal).to.be.instanceOf(HaltError);
          expect(refusal.message).to.include('refuses the login').and.not.include(secrets[wrong]);
        } finally {
          await stop();
        }
      });
    }

    it('checks the certificate unless told not to, shows its own, and never falls back to plain text', async function () {
      const { certFile, keyFile, mutual } = loopbackCertificate(this);
      const files = `cert_file: "${certFile}", key_file: "${keyFile}", ca_file: "${certFile}"`;
      const { url, stop } = await natsServer(this, `tls { ${files}, verify: true, timeout: 30 }`);
      try {
        await enter({ url, tls: mutual });
        await enter({ url, tls: { ...mutual, caCert: undefined, insecureSkipVerify: true } });
        expect((await failureOf(enter({ url, tls: { ...mutual, caCert: undefined } }))).message).to.match(
          /self.signed/,
        );
        expect((await failureOf(enter({ url: server.url, tls: mutual }))).message).to.match(/tls/i);
      } finally {
        await stop();
      }
    });
  });
});
