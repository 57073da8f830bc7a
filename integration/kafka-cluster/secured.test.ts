import { inspect } from 'node:util';
import { expect } from 'chai';
import { pino } from 'pino';
import { systemClock } from '../../src/clock.js';
import { HaltError } from '../../src/errors.js';
import { TopicAdmin } from '../../src/isb/kafka/coordinator/admin.js';
import { openKafkaCoordinator } from '../../src/isb/kafka/coordinator/coordinator.js';
import { openKafkaSink } from '../../src/isb/kafka/sink.js';
import { listKafkaSplits, openKafkaSource } from '../../src/isb/kafka/source.js';
import { Envelope } from '../../src/message/envelope.js';
import { secretReader } from '../../src/secrets.js';
import { rejection, take, unit } from '../../test/isb/contract.js';
import { ownCluster, uniqueName } from '../support/kafka.js';
import { agreed, closeAll, keep, layoutOf, openBuffers, openClient, vertex, Watcher } from './nodes.js';

const WRONG_PASSWORD = 'not-the-password-5c1e';
const MECHANISMS = ['plain', 'scram-sha-256', 'scram-sha-512'];
const signal = new AbortController().signal;

describe('a secured broker', () => {
  let cluster, secure, logged;
  const log = pino({ level: 'debug' }, { write: (line) => logged.push(line) });
  before(async function () {
    cluster = await ownCluster(this, { secured: true });
    secure = cluster.secure;
  });
  after(() => cluster?.destroy());
  beforeEach(() => (logged = []));
  afterEach(closeAll);

  const tls = (more = {}) => ({ insecureSkipVerify: false, caCert: { file: secure.caFile }, ...more });
  const identity = () => ({ cert: { file: secure.certFile }, key: { file: secure.keyFile } });
  const sasl = (mechanism, password) => ({ mechanism, user: { env: 'USER_NAME' }, password });
  function connect(listener, access, options = {}) {
    const variables = { USER_NAME: secure.user, PASSWORD: secure.password, WRONG: WRONG_PASSWORD };
    return openClient(secure[listener], access, {
      readSecret: secretReader(cluster.folder, variables),
      log,
      ...options,
    });
  }
  function expectNoSecretIn(text) {
    for (const secret of [secure.password, WRONG_PASSWORD, 'PRIVATE KEY']) expect(text).not.to.include(secret);
  }

  async function useBuffers(client) {
    const pipeline = uniqueName();
    const coordinator = keep(await openKafkaCoordinator({ client, pipeline, log, clock: systemClock }));
    await coordinator.prepare(layoutOf(vertex('in', 1, { buffered: false }), vertex('out', 1)));
    await agreed([await new Watcher('a').join(coordinator)]);
    const buffers = keep(await openBuffers(client, pipeline, coordinator.incarnation));
    const claim = await buffers.claim({ vertex: 'in', partition: 0 }, [], signal);
    await claim.commit(unit({ frames: ['frame'] }));
    const frames = await take(buffers.read({ vertex: 'out', partition: 0 }, 'start'), 1);
    expect(frames.map(({ bytes }) => bytes.toString())).to.eql(['frame']);
  }

  async function useSinkAndSource(client) {
    const topic = uniqueName();
    await new TopicAdmin(client.cluster).create([{ topic, partitions: 1, replicas: 1, settings: {} }]);
    const context = { pipeline: 'p', vertex: 'v', partition: 0, clock: systemClock, log, signal };
    const sink = keep(
      await openKafkaSink(client, { kind: 'kafka', topic, config: {} }, context, { transactional: false }),
    );
    sink.write(Envelope.ofText('message', 0));
    await sink.cut().flush();
    const plan = { kind: 'kafka', topics: [topic], consumerGroup: topic, start: 'earliest', config: {} };
    const [split] = await listKafkaSplits(client, plan);
    const source = keep(await openKafkaSource(client, plan, { ...context, split, toEnd: true, maxMessageBytes: 100 }));
    const texts = [];
    for (let batch = await source.read(); batch !== 'end'; batch = await source.read()) {
      for (let index = 0; index < batch.length; index++) texts.push(batch.message(index).text());
    }
    expect(texts).to.eql(['message']);
  }

  const admitted = [
    ['TLS', 'tls', () => ({ tls: tls() })],
    ['TLS that is told not to verify', 'tls', () => ({ tls: { insecureSkipVerify: true } })],
    ['mutual TLS', 'mutualTls', () => ({ tls: tls(identity()) })],
    ['PLAIN, with the password in a variable', 'sasl', () => ({ sasl: sasl('plain', { env: 'PASSWORD' }) })],
    [
      'SCRAM-SHA-256, with the password in a file',
      'sasl',
      () => ({ sasl: sasl('scram-sha-256', { file: secure.passwordFile }) }),
    ],
    [
      'SCRAM-SHA-512 inside TLS, with the password in the secrets folder',
      'saslTls',
      () => ({ tls: tls(), sasl: sasl('scram-sha-512', { name: 'secrets', key: 'password' }) }),
    ],
  ];
  for (const [way, listener, access] of admitted) {
    it(`serves buffers, a sink and a source over ${way}`, async () => {
      const client = await connect(listener, access());
      await useBuffers(client);
      await useSinkAndSource(client);
      expectNoSecretIn(logged.join());
    });
  }

  const refused = [
    ...MECHANISMS.map((mechanism) => [
      `a wrong password under ${mechanism}`,
      'sasl',
      () => ({ sasl: sasl(mechanism, { env: 'WRONG' }) }),
      /refused the login.*Check the SASL mechanism, user and password/,
    ]),
    ['a certificate that is not trusted', 'tls', () => ({ tls: tls({ caCert: undefined }) }), /TLS.*Check the CA/],
    ['a missing client certificate', 'mutualTls', () => ({ tls: tls() }), /TLS.*the client's certificate/],
  ];
  for (const [fault, listener, access, message] of refused) {
    it(`halts on ${fault}, and shows no secret`, async () => {
      const error = await rejection(connect(listener, access()));
      expect(error.message).to.match(message).and.include(secure[listener]);
      expect(error).to.be.instanceOf(HaltError);
      expectNoSecretIn(inspect(error, { depth: 10 }) + logged.join());
    });
  }

  for (const listener of ['tls', 'sasl']) {
    it(`points at the settings when a client comes to the ${listener} listener without any`, async () => {
      const error = await rejection(connect(listener, {}, { firstContactMs: 0 }));
      expect(error.message).to.include('TLS and SASL settings');
    });
  }
});
