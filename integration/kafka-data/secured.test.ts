import { expect } from 'chai';
import { systemClock } from '../../src/clock.js';
import { HaltError } from '../../src/errors.js';
import { openKafkaClient } from '../../src/isb/kafka/client.js';
import { openKafkaSink } from '../../src/isb/kafka/sink.js';
import { openKafkaSource } from '../../src/isb/kafka/source.js';
import { Envelope } from '../../src/message/envelope.js';
import { secretReader } from '../../src/secrets.js';
import { rejection, take, unit } from '../../test/isb/contract.js';
import { silentLog } from '../../test/support/basics.js';
import { ownCluster, uniqueName } from '../support/kafka.js';
import { useKafka } from './fixture.js';
import { createPipeline, OUT } from './pipeline.js';

const WRONG_PASSWORD = 'not-the-password';
const context = { partition: 0, clock: systemClock, log: silentLog, signal: new AbortController().signal };

describe('a secured broker', () => {
  let cluster;
  const kafka = useKafka(async (mocha) => (cluster = await ownCluster(mocha, { secured: true })).brokers);
  after(() => cluster?.destroy());

  const trusting = () => ({ insecureSkipVerify: false, caCert: { file: cluster.secure.caFile } });
  const identified = () => ({
    ...trusting(),
    cert: { file: cluster.secure.certFile },
    key: { file: cluster.secure.keyFile },
  });
  const login = (mechanism, password = { file: cluster.secure.passwordFile }) => ({
    mechanism,
    user: { env: 'NAME' },
    password,
  });
  function open({ listener, ...access }, firstContactMs = 30_000) {
    const readSecret = secretReader('', { NAME: cluster.secure.user, WRONG: WRONG_PASSWORD });
    return openKafkaClient(
      { brokers: [cluster.secure[listener]], ...access },
      { ...context, readSecret, clientId: 'test', firstContactMs },
    );
  }

  const accepted = {
    TLS: () => ({ listener: 'tls', tls: trusting() }),
    'unverified TLS': () => ({ listener: 'tls', tls: { insecureSkipVerify: true } }),
    'mutual TLS': () => ({ listener: 'mutualTls', tls: identified() }),
    PLAIN: () => ({ listener: 'sasl', sasl: login('plain') }),
    'SCRAM-SHA-256': () => ({ listener: 'sasl', sasl: login('scram-sha-256') }),
    'SCRAM-SHA-512 over TLS': () => ({ listener: 'saslTls', tls: trusting(), sasl: login('scram-sha-512') }),
  };
  for (const [name, access] of Object.entries(accepted)) {
    it(`serves buffers, a sink and a source with ${name}`, async () => {
      const client = await open(access());
      const { topic } = await kafka.createTopic();
      const pipeline = await createPipeline(kafka);
      const sink = await openKafkaSink(client, { topic, config: {} }, context, { transactional: true });
      sink.write(Envelope.ofText('record', 0));
      await pipeline.commit([{ ...unit({ frames: ['x'.repeat(300_000)] }), attachments: [sink.cut().attachment] }], {
        client,
      });
      const buffers = await pipeline.open({ client });
      expect((await take(buffers.read(OUT, 0), 1))[0].bytes).to.have.length(300_000);
      const plan = { consumerGroup: uniqueName(), start: 'earliest', config: {} };
      const source = await openKafkaSource(client, plan, { ...context, split: `${topic}/0`, maxMessageBytes: 100 });
      await source.read();
      expect((await source.read()).message(0).text()).to.equal('record');
      for (const closable of [source, buffers, client]) await closable.close();
    });
  }

  const refused = [
    [
      'a wrong PLAIN password',
      () => ({ listener: 'sasl', sasl: login('plain', { env: 'WRONG' }) }),
      /refused the login/,
    ],
    [
      'a wrong SCRAM password',
      () => ({ listener: 'sasl', sasl: login('scram-sha-256', { env: 'WRONG' }) }),
      /refused the login/,
    ],
    [
      'an authority that is not trusted',
      () => ({ listener: 'tls', tls: { insecureSkipVerify: false } }),
      /CA certificate/,
    ],
  ];
  for (const [name, access, reason] of refused) {
    it(`halts a client with ${name}`, async () => {
      const error = await rejection(open(access()));
      expect(error).to.be.instanceOf(HaltError);
      expect(error.message)
        .to.match(reason)
        .and.include(cluster.secure[access().listener])
        .and.not.include(WRONG_PASSWORD);
    });
  }

  const mismatched = {
    'no TLS': () => ({ listener: 'tls' }),
    'no login': () => ({ listener: 'sasl' }),
    'no certificate of its own': () => ({ listener: 'mutualTls', tls: trusting() }),
  };
  for (const [name, access] of Object.entries(mismatched)) {
    it(`points a client with ${name} to its settings`, async () => {
      expect((await rejection(open(access(), 0))).message).to.match(/TLS and SASL settings|client's certificate/);
    });
  }

  it('is logged in to again after it was killed and restarted, by a reader that waited all along', async function () {
    this.timeout(300_000);
    const client = await open(accepted['SCRAM-SHA-512 over TLS']());
    const pipeline = await createPipeline(kafka);
    const buffers = await pipeline.open({ client });
    const reading = take(buffers.read(OUT, 0), 2);
    const owner = await pipeline.claim({ client });
    await owner.commit(unit({ frames: ['before'] }));
    await cluster.kill();
    await cluster.start();
    await owner.commit(unit({ frames: ['after'] }));
    expect((await reading).map(({ bytes }) => `${bytes}`)).to.eql(['before', 'after']);
    await owner.release();
    for (const closable of [buffers, client]) await closable.close();
  });
});
