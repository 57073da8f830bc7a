/** A node's settings: flags first, then `MILLRACE_…` variables, then the settings file. */
import { availableParallelism } from 'node:os';
import { dirname, resolve } from 'node:path';
import { UsageError } from '../src/errors.js';
import { ADMIN_PORT, type NodeSettings } from '../src/settings.js';
import { typed, type Variables } from '../src/topology/document/expand.js';
import { interpret } from '../src/topology/document/interpret.js';
import type { Place } from '../src/topology/document/place.js';
import { refusal, TopologyError } from '../src/topology/document/problems.js';
import { readDocuments, type UserDocument } from '../src/topology/document/read.js';
import type { KafkaAccess } from '../src/topology/plan-ends.js';
import { brokersOf, saslOf, secretOf, tlsOf } from '../src/topology/resolve/access.js';
import { withDefaults, type ValueOf } from '../src/topology/schema/fields.js';
import { settings } from '../src/topology/schema/settings.js';

export interface SettingFlags {
  readonly brokers?: string;
  readonly data?: string;
  readonly nodeId?: string;
  readonly admin?: string;
  readonly config?: string;
  readonly threads?: string | number;
  readonly toEnd?: boolean;
  readonly logLevel?: string;
}

type Given = ValueOf<typeof settings>;
/** What one flag, variable or file says. */
type Layer = Partial<Omit<NodeSettings, 'kafka'> & KafkaAccess>;

const FLAGS = ['brokers', 'data', 'nodeId', 'admin', 'threads', 'toEnd', 'logLevel'] as const;
const VARIABLES = [
  ...FLAGS,
  'replicationFactor',
  'sessionTimeoutMs',
  'secretsDir',
  'stateCacheBytes',
  'portOffset',
] as const;
const TOKEN_VARIABLE = 'MILLRACE_ADMIN_TOKEN';
const LOOPBACK = '127.0.0.1';

export function resolveSettings(flags: SettingFlags, variables: Variables, pipelineName: string): NodeSettings {
  const file = flags.config ?? variables.MILLRACE_CONFIG;
  const layers: Layer[] = [file ? fileLayer(file, variables) : {}];
  if (variables[TOKEN_VARIABLE]) layers.push({ adminToken: { env: TOKEN_VARIABLE } });
  for (const name of VARIABLES) {
    const words = name.replace(/[A-Z]/g, '-$&').toLowerCase();
    const variable = `MILLRACE_${words.replaceAll('-', '_').toUpperCase()}`;
    const flag = FLAGS.find((known) => known === name);
    if (flag && flags[flag] !== undefined) layers.push(singleLayer(name, String(flags[flag]), `--${words}`));
    else if (variables[variable]) layers.push(singleLayer(name, variables[variable], variable));
  }

  const { brokers, tls, sasl, ...chosen } = layers.reduce((all, layer) => ({ ...all, ...layer }));
  if (!brokers && (tls || sasl)) {
    throw new UsageError(
      `${file}: "tls" and "sasl" are for Kafka, but no brokers are named. Add "brokers" or --brokers.`,
    );
  }
  return {
    ...(withDefaults(settings, {}) as Pick<NodeSettings, 'secretsDir' | 'stateCacheBytes' | 'logLevel' | 'toEnd'>),
    dataDir: resolve('.millrace', pipelineName),
    admin: { host: LOOPBACK, port: ADMIN_PORT, searchPort: true },
    images: {},
    threads: availableParallelism(),
    ...chosen,
    ...(brokers && { kafka: { brokers, ...present({ tls, sasl }) } }),
  };
}

function fileLayer(file: string, variables: Variables): Layer {
  const [document, ...more] = readDocuments(file);
  if (more.length > 0) throw refusal(file, 'The file holds several documents. Merge them into one.');
  return document ? layerOf(document, dirname(resolve(file)), variables) : {};
}

function singleLayer(name: (typeof VARIABLES)[number], text: string, origin: string): Layer {
  const spelled = name === 'toEnd' ? text.replace(/^1$/, 'true').replace(/^0$/, 'false') : text;
  // The shell has already expanded what it should.
  const value = typed(
    spelled.replaceAll('${', () => '$${'),
    settings.fields[name].schema,
  );
  try {
    return layerOf({ value: { [name]: value } }, process.cwd(), {});
  } catch (error) {
    if (!(error instanceof TopologyError)) throw error;
    throw new TopologyError(error.problems.map((problem) => ({ ...problem, field: origin })));
  }
}

function layerOf(document: UserDocument, baseDir: string, variables: Variables): Layer {
  return interpret(document, { schema: settings.schema, baseDir, variables, resolve: resolveLayer }).conclude().meaning;
}

function resolveLayer(
  { brokers, tls, sasl, data, admin, adminToken, secretsDir, ...plain }: Given,
  root: Place,
): Layer {
  return present({
    ...plain,
    brokers: brokers === undefined ? undefined : brokersOf([brokers].flat(), root.at('brokers')),
    tls: tls && tlsOf(tls, root.at('tls')),
    sasl: sasl && saslOf(sasl, root.at('sasl')),
    dataDir: data && root.at('data').absolute(data),
    admin: admin === undefined ? undefined : adminOf(String(admin), root.at('admin')),
    adminToken: adminToken && secretOf(adminToken, root.at('adminToken')),
    secretsDir: secretsDir && root.at('secretsDir').absolute(secretsDir),
  });
}

function adminOf(text: string, place: Place): NodeSettings['admin'] {
  if (text === 'off') return text;
  const [, name, bracketed, port] = /^(?:(?:([-\w.]+)|\[([\da-f:.]+)\])?:)?(\d+)$/i.exec(text) ?? [];
  if (!(Number(port) <= 65535))
    place.fail(`"${text}" is no address. Write it like ${LOOPBACK}:${ADMIN_PORT}, or "off".`);
  return { host: name ?? bracketed ?? LOOPBACK, port: Number(port), searchPort: false };
}

/** Without its undefined fields, which would hide an earlier layer's. */
function present<Fields extends object>(fields: Fields): Partial<Fields> {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as Partial<Fields>;
}
