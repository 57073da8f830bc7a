import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import { expect } from 'chai';
import { resolveSettings } from '../../cli/settings.js';
import { UsageError } from '../../src/errors.js';
import { folder, write } from './samples.js';

describe("a node's settings", () => {
  it('have defaults', () => {
    expect(resolveSettings({}, {}, 'legs')).to.deep.equal({
      dataDir: resolve('.millrace/legs'),
      admin: { host: '127.0.0.1', port: 7420, searchPort: true },
      secretsDir: '/var/numaflow/secrets',
      images: {},
      threads: availableParallelism(),
      stateCacheBytes: 64 * 2 ** 20,
      logLevel: 'info',
      toEnd: false,
    });
  });

  it('come from flags, then variables, then the file', () => {
    const file = write(
      'node.yaml',
      'brokers: [a:1]\ntls: {}\nthreads: 1\nnodeId: file\ndata: kept\nimages: { "i:1": [python, x.py] }',
    );
    const variables = {
      MILLRACE_CONFIG: file,
      MILLRACE_THREADS: '2',
      MILLRACE_NODE_ID: '7',
      MILLRACE_TO_END: '1',
      MILLRACE_ADMIN_TOKEN: 'hunter2',
    };
    expect(
      resolveSettings({ threads: '3', brokers: 'b:2, c:3', admin: '[::1]:80' }, variables, 'legs'),
    ).to.deep.include({
      kafka: {
        brokers: ['b:2', 'c:3'],
        tls: { insecureSkipVerify: false, caCert: undefined, cert: undefined, key: undefined },
      },
      threads: 3,
      nodeId: '7',
      toEnd: true,
      dataDir: join(folder, 'kept'),
      images: { 'i:1': ['python', 'x.py'] },
      admin: { host: '::1', port: 80, searchPort: false },
      adminToken: { env: 'MILLRACE_ADMIN_TOKEN' },
    });
  });

  it('do not expand a flag again', () => {
    expect(resolveSettings({ data: '/a/${B}' }, { B: 'b' }, 'legs').dataDir).to.equal('/a/${B}');
  });

  const refused = [
    ['a bad flag', { threads: 'many' }, {}, '--threads: This should be a whole number'],
    [
      'a bad variable',
      {},
      { MILLRACE_LOG_LEVEL: 'inof' },
      'MILLRACE_LOG_LEVEL: "inof" is not one of the choices. Did you mean "info"?',
    ],
    ['an admin address with no port', { admin: 'localhost' }, {}, '--admin: "localhost" is no address'],
    ['empty brokers', { brokers: '' }, {}, '--brokers: A broker is not'],
    [
      'a misspelt field',
      { config: write('typo.yaml', 'threads: 1\nbrokrs: a:1') },
      {},
      'typo.yaml:2: brokrs: There is no field',
    ],
    ['TLS without brokers', { config: write('tls.json', '{"tls": {}}') }, {}, 'no brokers are named'],
    ['a missing file', { config: join(folder, 'gone.yaml') }, {}, 'no such file'],
  ];
  for (const [fault, flags, variables, words] of refused) {
    it(`refuse ${fault}`, () => expect(() => resolveSettings(flags, variables, 'legs')).to.throw(UsageError, words));
  }
});
