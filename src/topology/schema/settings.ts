/** A node's settings file. */
import { sasl, secret, tls } from './access.js';
import { anyText, choice, field, flag, group, list, orElse, table, text, used, whole } from './fields.js';

export const settings = group("A node's settings.", {
  brokers: field<string | readonly string[]>('Kafka brokers for the buffers; without them the buffers are embedded.', {
    type: ['string', 'array'],
    items: anyText.schema,
    minItems: 1,
  }),
  tls,
  sasl,
  replicationFactor: whole('Copies of each topic that the node creates.', 1, 32767),
  sessionTimeoutMs: whole("The silence after which a node's partitions go to others.", 1),
  data: text('The folder for the embedded log or the state cache.'),
  nodeId: text("This node's name in the cluster.", {
    pattern: '^[a-zA-Z0-9][-_.a-zA-Z0-9]{0,127}$',
    patternHint: 'up to 128 letters, digits, "-", "_" and ".", starting with a letter or digit',
  }),
  admin: field<string | number>('`HOST:PORT`, a port on loopback, or `off`.', { type: ['string', 'integer'] }),
  adminToken: used('The bearer token of the admin routes.', secret),
  portOffset: whole('Added to the ports of HTTP and serving sources, for several nodes on one machine.', 0, 65534),
  secretsDir: orElse(text('The folder in which `{name, key}` secrets are files.'), '/var/numaflow/secrets'),
  images: table('The command that stands in for each container image.', list('A command.', anyText, { minItems: 1 })),
  threads: whole('Threads for partitions; as many as there are cores by default.', 1, 1024),
  stateCacheBytes: orElse(whole('Memory for cached state.', 0, Number.MAX_SAFE_INTEGER), 64 * 2 ** 20),
  logLevel: orElse(choice('The least that is logged.', ['debug', 'info', 'warn', 'error', 'silent']), 'info'),
  toEnd: orElse(flag('The present end of every source is its end.'), false),
});
