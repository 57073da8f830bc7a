import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { systemClock } from '../../src/clock.js';
import { startSidecarStore } from '../../src/handlers/sidecar/index.js';
import { handlerStore, sidecarStore } from '../../src/serving/stores/own.js';
import { redisStore } from '../../src/serving/stores/redis.js';
import { storeContract } from '../../test/serving/store-contract.js';
import { HOUR_MS, TrackerRig } from '../../test/serving/support.js';
import { scratchFolder } from '../../test/support/basics.js';
import { Bench } from '../sidecar/support.js';
import { startRedis } from '../support/redis.js';

describe('the stores of served requests', function () {
  this.timeout(60_000);
  const sidecars = new Bench('', fileURLToPath(new URL('../sidecar/programs', import.meta.url)));
  const environment = sidecars.environment();

  describe('Redis', () => {
    let redis, store;
    before(async function () {
      redis = await startRedis(this);
      store = redisStore(redis.url, systemClock);
    });
    after(() => Promise.all([store?.close(), redis?.stop()]));
    storeContract(() => store);

    it('has the documented keys, each with an expiry', async () => {
      const rig = new TrackerRig(store);
      const receipts = rig.receipts(rig.trace('r'), ['a', 'b']);
      rig.write(receipts.slice(0, 1));
      await rig.commit();
      expect(await redis.command('GET', 'request:r:status')).to.equal('pending');
      rig.write(receipts.slice(1));
      await rig.commit();
      expect(await redis.command('GET', 'request:r:status')).to.equal('completed');
      expect(await redis.command('LRANGE', 'request:r:results', '0', '-1')).to.deep.equal(['a', 'b']);
      const callback = JSON.parse(await redis.command('LINDEX', 'request:r:callbacks', '0'));
      expect(callback).to.deep.equal({ id: 'r', vertex: 'out', from_vertex: 'in', cb_time: 1 });
      for (const part of ['status', 'results', 'callbacks']) {
        expect(await redis.command('PTTL', `request:r:${part}`)).to.be.within(1, HOUR_MS);
      }
      await redis.command('DEL', 'request:r:results');
      expect((await rig.look('r')).state).to.equal('lost');
    });
  });

  describe('a handler', () => {
    let store;
    before(async () => {
      const path = join(scratchFolder(), 'store.mjs');
      const code =
        'const kept = new Map(); export default { put: (id, all) => kept.set(id, all), get: (id) => kept.get(id) };';
      writeFileSync(path, code);
      store = await handlerStore({ kind: 'handler', path, exportName: 'default', config: null }, environment);
    });
    storeContract(() => store);
  });

  describe('a sidecar', () => {
    let store;
    before(async () => {
      const command = sidecars.command([process.execPath, 'server.mjs', 'plainStore']);
      store = sidecarStore(await startSidecarStore(command, environment), environment);
    });
    after(() => store?.close());
    storeContract(() => store);
  });
});
