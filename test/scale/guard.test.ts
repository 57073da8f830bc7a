import { expect } from 'chai';
import { Hono } from 'hono';
import { adminGuard } from '../../cli/admin/guard.js';

const token = { authorization: 'Bearer secret' };
const origin = (value) => ({ origin: value });

/** The guard is called directly, so nothing listens and no request leaves the process. */
describe('the admin guard', () => {
  const cases = [
    [
      'lets loopback change things without a token',
      '127.0.0.1',
      undefined,
      'POST',
      '127.0.0.1:1/api/v1/scale',
      {},
      200,
    ],
    ['knows IPv6 loopback', '::1', undefined, 'POST', '[::1]:1/api/v1/scale', {}, 200],
    [
      'demands a token on loopback once there is one',
      '127.0.0.1',
      'secret',
      'POST',
      '127.0.0.1:1/api/v1/scale',
      {},
      401,
    ],
    [
      'refuses changes beyond loopback if there is no token',
      '0.0.0.0',
      undefined,
      'POST',
      '127.0.0.1:1/api/v1/scale',
      token,
      403,
    ],
    [
      'takes no name for loopback that only starts like it',
      '127.test',
      undefined,
      'POST',
      '127.test:1/api/v1/scale',
      {},
      403,
    ],
    [
      'refuses changes beyond loopback without the token',
      '0.0.0.0',
      'secret',
      'POST',
      '127.0.0.1:1/api/v1/scale',
      {},
      401,
    ],
    ['refuses a wrong token', '::', 'other', 'POST', '127.0.0.1:1/api/v1/scale', token, 401],
    ['takes the token, under any name', '0.0.0.0', 'secret', 'POST', 'node.test:1/api/v1/scale', token, 200],
    ["guards users' data like a change", '0.0.0.0', 'secret', 'GET', '127.0.0.1:1/api/v1/data/state', {}, 401],
    ['guards it however the path is spelled', '0.0.0.0', 'secret', 'GET', '127.0.0.1:1/api/v1/%64ata/state', {}, 401],
    ['shows the status without the token', '0.0.0.0', 'secret', 'GET', '127.0.0.1:1/api/v1/status', {}, 200],
    ['lets scrapers in under any name', '0.0.0.0', 'secret', 'GET', 'node.test:1/metrics', {}, 200],
    ['refuses a foreign Host', '127.0.0.1', undefined, 'GET', 'other.test:1/api/v1/status', {}, 403],
    [
      'takes its own origin',
      '127.0.0.1',
      undefined,
      'POST',
      'localhost:1/api/v1/scale',
      origin('http://localhost:1'),
      200,
    ],
    [
      'refuses the origin of another port',
      '127.0.0.1',
      undefined,
      'POST',
      'localhost:1/api/v1/scale',
      origin('http://localhost:2'),
      403,
    ],
    [
      'refuses an opaque origin, even with the token',
      '0.0.0.0',
      'secret',
      'POST',
      'localhost:1/api/v1/scale',
      { ...token, ...origin('null') },
      403,
    ],
  ];
  for (const [behaviour, boundHost, adminToken, method, address, headers, status] of cases) {
    it(behaviour, async () => {
      const app = new Hono().use(adminGuard(boundHost, adminToken)).all('*', (c) => c.text('in'));
      expect((await app.request(`http://${address}`, { method, headers })).status).to.equal(status);
    });
  }
});
