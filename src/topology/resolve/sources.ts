import { namesOf, type Place } from '../document/place.js';
import type * as ends from '../plan-ends.js';
import { withDefaults, type ValueOf } from '../schema/fields.js';
import * as listeners from '../schema/listeners.js';
import * as schema from '../schema/sources.js';
import { secretOf, tlsOf } from './access.js';
import { ownCodeOf, refuseHandlerFields } from './code.js';
import { kafkaSourceOf } from './kafka.js';

type GivenSource = ValueOf<typeof schema.source>;
type GivenServing = ValueOf<typeof listeners.serving>;

/** `owner` is `<pipeline>-<vertex>`, from which the names of consumers are made. */
export function sourceEndOf(given: GivenSource, owner: string, place: Place): ends.SourceEnd {
  place.oneOf(given, namesOf(schema.sourceKinds));
  if (given.file) return fileOf(given.file, place.at('file'));
  if (given.kafka) return kafkaSourceOf(given.kafka, `millrace-${owner}`, place.at('kafka'));
  if (given.http) return httpOf(given.http, place.at('http'));
  if (given.serving) return servingOf(given.serving, place.at('serving'));
  if (given.jetstream) return jetStreamOf(given.jetstream, owner, place.at('jetstream'));
  if (given.udsource) return { kind: 'code', code: ownCodeOf(given.udsource, place.at('udsource')) };
  if (given.nats) {
    const { subject, queue } = given.nats;
    return { kind: 'nats', access: natsAccessOf(given.nats, place.at('nats')), subject, queue };
  }
  return generatorOf(given.generator, place.at('generator'));
}

function fileOf(given: ValueOf<typeof schema.fileSource>, place: Place): ends.FileSourcePlan {
  const file = withDefaults(schema.fileSource, given);
  const format = file.format ?? formatByExtension(file.path);
  if (format !== 'csv' && format !== 'tsv') {
    const stray = (['delimiter', 'decimal', 'headerLine', 'missing', 'columns'] as const).find((name) => name in file);
    if (stray)
      place.fail(
        `"${stray}" applies only to a table, and this file is read as ${format}. Set "format" to "csv", or remove it.`,
      );
  }
  return { kind: 'file', ...file, path: place.at('path').absolute(file.path), format };
}

function formatByExtension(path: string): ends.FileSourcePlan['format'] {
  const extension = /\.(csv|tsv|txt|text|log)(\.gz)?$/.exec(path.toLowerCase())?.[1];
  if (extension === undefined) return 'jsonl';
  return extension === 'csv' || extension === 'tsv' ? extension : 'text';
}

function generatorOf(given: GivenSource['generator'], place: Place): ends.GeneratorPlan {
  const { duration, jitter, ...rest } = withDefaults(schema.generator, given);
  return {
    kind: 'generator',
    ...rest,
    durationMs: place.at('duration').durationMs(duration, 1),
    jitterMs: place.at('jitter').durationMs(jitter),
  };
}

function listenerOf(
  { host, ports, auth, tls }: Pick<GivenServing, 'ports' | 'auth' | 'tls'> & { host: string },
  place: Place,
): ends.ListenerPlan {
  const { https, http } = withDefaults(listeners.ports, ports);
  if (http === https) place.at('ports').fail(`HTTP and HTTPS both have port ${http}. Give each its own.`);
  if (auth) place.at('auth').oneOf(auth, ['token']);
  return {
    host,
    httpsPort: https,
    httpPort: http,
    certificate: tls && {
      cert: secretOf(tls.certSecret, place.at('tls', 'certSecret')),
      key: secretOf(tls.keySecret, place.at('tls', 'keySecret')),
    },
    token: auth?.token && secretOf(auth.token, place.at('auth', 'token')),
  };
}

function httpOf(given: ValueOf<typeof listeners.httpSource>, place: Place): ends.HttpSourcePlan {
  const http = withDefaults(listeners.httpSource, given);
  return {
    kind: 'http',
    listener: listenerOf(http, place),
    dedupeWindowMs: place.at('dedupeWindow').durationMs(http.dedupeWindow),
  };
}

export function servingOf(given: GivenServing, place: Place): ends.ServingSourcePlan {
  const serving = withDefaults(listeners.serving, given);
  const store = withDefaults(listeners.store, serving.store);
  return {
    kind: 'serving',
    listener: listenerOf(serving, place),
    idHeader: serving.msgIDHeaderKey,
    requestTimeoutMs: serving.requestTimeoutSeconds * 1000,
    ttlMs: place.at('store', 'ttl').durationMs(store.ttl, 1),
    store: storeOf(store, place.at('store')),
  };
}

function storeOf(given: ValueOf<typeof listeners.store>, place: Place): ends.ServingSourcePlan['store'] {
  if (given.handler === undefined && !given.container) {
    refuseHandlerFields(given, place);
    return given.url === undefined ? { kind: 'default' } : { kind: 'redis', url: given.url };
  }
  place.oneOf(given, ['url', 'handler', 'container']);
  const code = ownCodeOf(given, place);
  if (code.kind === 'handler' && code.isolation !== 'inline') {
    place.at('isolation').fail('A store handler runs inline. Remove "isolation", or make the store a "container".');
  }
  return { kind: 'code', code };
}

function natsAccessOf(
  { url, tls, auth }: Pick<ValueOf<typeof schema.nats>, 'url' | 'tls' | 'auth'>,
  place: Place,
): ends.NatsAccess {
  return { url, tls: tls && tlsOf(tls, place.at('tls')), auth: auth && natsAuthOf(auth, place.at('auth')) };
}

function natsAuthOf(given: ValueOf<typeof schema.natsAuth>, place: Place): ends.NatsAccess['auth'] {
  place.oneOf(given, ['basic', 'token', 'nkey']);
  const { basic, token, nkey } = given;
  if (token) return { kind: 'token', token: secretOf(token, place.at('token')) };
  if (nkey) return { kind: 'nkey', seed: secretOf(nkey, place.at('nkey')) };
  return (
    basic && {
      kind: 'basic',
      user: secretOf(basic.user, place.at('basic', 'user')),
      password: secretOf(basic.password, place.at('basic', 'password')),
    }
  );
}

function jetStreamOf(given: ValueOf<typeof schema.jetstream>, owner: string, place: Place): ends.JetStreamSourcePlan {
  const { stream, consumer, filter_subjects, deliver_policy } = withDefaults(schema.jetstream, given);
  return {
    kind: 'jetstream',
    access: natsAccessOf(given, place),
    stream,
    consumer: consumer ?? `numaflow-${owner}-${stream}`,
    filterSubjects: filter_subjects ?? [],
    deliver: deliverOf(deliver_policy, place.at('deliver_policy')),
  };
}

function deliverOf(text: string, place: Place): ends.JetStreamSourcePlan['deliver'] {
  const [, policy, at] = /^(\w+)(?:\s+(\d{1,15}))?$/.exec(text.trim().toLowerCase()) ?? [];
  if (at === undefined) {
    if (policy === 'all' || policy === 'new' || policy === 'last' || policy === 'last_per_subject') return { policy };
  } else if (policy === 'by_start_sequence' || policy === 'by_start_time') return { policy, at: Number(at) };
  place.fail(`"${text}" is no policy. Use ${schema.jetstream.fields.deliver_policy.schema.description}`);
  return { policy: 'all' };
}
