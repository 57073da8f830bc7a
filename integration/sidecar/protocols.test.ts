import { execFile, spawnSync } from 'node:child_process';
import { chmodSync, cpSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { build } from 'esbuild';
import { startSidecarReducer, startSidecarReplica, startSidecarStore } from '../../src/handlers/sidecar/index.js';
import { scratchFolder } from '../../test/support/basics.js';
import { needTool, projectDir, python } from '../support/tools.js';
import { protocols, windowOf } from './protocols.js';
import { answer, Bench, rejection, withText } from './support.js';

const programsDir = join(projectDir, 'integration/sidecar/programs');
const NOBODY = 65534;

describe('sidecar protocols', () => {
  let bench;
  beforeEach(function () {
    bench = new Bench(python(this), programsDir);
  });
  afterEach(() => bench?.stop());

  describe('with pynumaflow', () => {
    for (const [name, check] of Object.entries(protocols)) it(`runs ${name}`, () => check(bench));

    it('runs them all as a user other than root', async function () {
      // For any other user, the tests above have just done that.
      if (process.getuid() !== 0) return this.skip();
      this.timeout(240_000);
      const setpriv = needTool(this, 'setpriv');
      const asNobody = [`--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups'];
      // That user may have no way into the checkout, so it gets copies.
      const folder = scratchFolder();
      chmodSync(folder, 0o755);
      cpSync(programsDir, folder, { recursive: true });
      const script = join(folder, 'run.cjs');
      await build({
        entryPoints: [join(programsDir, '../run-protocols.ts')],
        bundle: true,
        platform: 'node',
        outfile: script,
      });
      const reachable = (path, parent = path) => {
        if (spawnSync(setpriv, [...asNobody, '/bin/sh', '-c', 'test -x "$0"', path]).status === 0) return path;
        const copy = join(folder, parent === path ? 'node' : 'venv');
        cpSync(parent, copy, { recursive: true, verbatimSymlinks: true });
        return copy + path.slice(parent.length);
      };
      const pythonPath = reachable(bench.pythonPath, dirname(dirname(bench.pythonPath)));
      const args = [...asNobody, reachable(process.execPath), script, pythonPath, folder];
      const { stdout } = await promisify(execFile)(setpriv, args, { cwd: folder, env: { PATH: '/usr/bin:/bin' } });
      expect(JSON.parse(stdout)).to.deep.include({ uid: NOBODY, held: Object.keys(protocols) });
    });
  });

  describe('with a server of our own', () => {
    const server = (name) => bench.command([process.execPath, 'server.mjs', name]);

    it('runs a session reduce, and keeps keys that join alike apart', async () => {
      const plan = { kind: 'session', timeoutMs: 1000 };
      const reducer = await bench.keep(startSidecarReducer(server('session'), plan, bench.environment()));
      const windows = [windowOf(['a:b'], ['1', '2']), windowOf(['a', 'b'], ['3']), windowOf(['c'], ['4'])];
      expect(withText(await reducer.reduce(windows))).to.have.deep.members([
        { keys: ['a:b'], value: '60000-120000 1,2' },
        { keys: ['a', 'b'], value: '60000-120000 3' },
        { keys: ['c'], value: '60000-120000 4' },
      ]);
      const many = Array.from({ length: 300 }, (_, index) => windowOf([`k${index}`], ['5'], 1));
      expect(await reducer.reduce(many)).to.have.length(300);
    });

    it('runs a serving store', async () => {
      const store = await bench.keep(startSidecarStore(server('store'), bench.environment()));
      await store.put('id', 'left', [Buffer.from('1'), Buffer.from('2')]);
      await store.put('id', 'right', [Buffer.from('3')]);
      expect((await store.get('id')).map(String)).to.deep.equal(['left/1', 'left/2', 'right/3']);
      expect(await store.get('other')).to.deep.equal([]);
      expect((await rejection(store.put('refused', 'left', [Buffer.from('1')]))).message).to.contain('did not store');
    });

    it("understands a sink's SERVE and NACK", async () => {
      const sink = await bench.keep(startSidecarReplica(server('sink'), 'sink', bench.environment()));
      expect(withText(await answer(sink, 'serve'))).to.deep.equal([{ value: 'served', tags: ['serve'] }]);
      expect((await answer(sink, 'other')).message).to.equal('the sidecar answered NACK: not now');
    });
  });
});
