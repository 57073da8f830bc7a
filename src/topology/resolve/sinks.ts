import { namesOf, type Place } from '../document/place.js';
import type { HttpSinkPlan, SinkEnd } from '../plan-ends.js';
import type { SecretRef } from '../plan.js';
import { withDefaults, type ValueOf } from '../schema/fields.js';
import * as schema from '../schema/sinks.js';
import { secretOf, tlsOf } from './access.js';
import { ownCodeOf } from './code.js';
import { kafkaSinkOf } from './kafka.js';

export function sinkEndOf(given: ValueOf<typeof schema.secondarySink>, place: Place): SinkEnd {
  place.oneOf(given, namesOf(schema.sinkKinds));
  if (given.file) {
    const { path, format } = withDefaults(schema.fileSink, given.file);
    return { kind: 'file', path: place.at('file', 'path').absolute(path), format };
  }
  if (given.kafka) return kafkaSinkOf(given.kafka, place.at('kafka'));
  if (given.http) return httpOf(given.http, place.at('http'));
  if (given.udsink) return { kind: 'code', code: ownCodeOf(given.udsink, place.at('udsink')) };
  return { kind: given.log ? 'log' : given.serve ? 'serve' : 'blackhole' };
}

function httpOf(given: ValueOf<typeof schema.httpSink>, place: Place): HttpSinkPlan {
  const { url, method, headers = {}, auth, tls, timeout } = withDefaults(schema.httpSink, given);
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url))
    place.at('url').fail('This is no web address. Write it like https://example.com/events.');
  if (auth) place.at('auth').oneOf(auth, ['token']);
  const resolved = Object.entries(headers).map(([name, value]): [string, string | SecretRef] => {
    const header = place.at('headers', name);
    if (!/^[-\w!#$%&'*+.^`|~]+$/.test(name))
      header.fail('HTTP allows no such header name. Use letters, digits and "-".');
    if (typeof value !== 'string') return [name, secretOf(value, header)];
    if (/[^\t\x20-\x7e\x80-\xff]/.test(value))
      header.fail('HTTP allows no line break or such character in a header. Remove it.');
    return [name, value];
  });
  return {
    kind: 'http',
    url,
    method,
    headers: Object.fromEntries(resolved),
    token: auth?.token && secretOf(auth.token, place.at('auth', 'token')),
    tls: tls && tlsOf(tls, place.at('tls')),
    timeoutMs: place.at('timeout').durationMs(timeout, 1),
  };
}
