import { execFile, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Worker } from 'node:worker_threads';
import { expect } from 'chai';
import { buildSync } from 'esbuild';
import { HaltError, ReplicaLostError } from '../../src/errors.js';
import { startSidecarReducer, startSidecarReplica } from '../../src/handlers/sidecar/index.js';
import { scratchFolder, until } from '../../test/support/basics.js';
import { needTool, projectDir, python } from '../support/tools.js';
import { openNumbers, range, valuesOf, windowOf } from './protocols.js';
import { answer, answerText, Bench, kill, message, processesWith, rejection } from './support.js';

const programsDir = join(projectDir, 'integration/sidecar/programs');

function bundle(name) {
  const outfile = join(scratchFolder(), 'bundle.cjs');
  buildSync({ entryPoints: [join(programsDir, '..', name)], bundle: true, platform: 'node', outfile });
  return outfile;
}

describe('the sidecar host', () => {
  let bench, mark;
  const start = (code, role = 'map', changes = {}) =>
    bench.keep(startSidecarReplica(code, role, bench.environment(changes)));
  const shell = (script, env) => bench.command(['sh', '-c', script], env);
  const allGone = () => until('every process has ended', () => processesWith(`MARK=${mark}`).length === 0);
  const expectLost = (error, ...texts) => {
    expect(error).to.be.instanceOf(ReplicaLostError);
    for (const text of texts) expect(error.message).to.contain(text);
  };

  beforeEach(function () {
    mark = randomUUID();
    bench = new Bench(python(this), programsDir, { MARK: mark });
  });
  afterEach(async () => {
    await bench?.stop();
    await allGone();
  });

  describe('restarts a sidecar that', () => {
    it('raises, and shows the end of its output', async () => {
      const replica = await start(bench.python(['maps.py', 'unary']));
      const [innocent, guilty] = await Promise.all([answer(replica, 'hang'), answer(replica, 'raise')]);
      expectLost(guilty, '"shout"', 'no such plane', 'Traceback');
      expectLost(innocent);
      expect(await answerText(replica, 'again')).to.equal('AGAIN');
      expect(bench.logs.find(({ msg }) => msg === 'about to give up')).to.include({ sidecar: 'shout/2' });
    });

    it('is killed, and ends the processes that it had started', async () => {
      const replica = await start(bench.python(['maps.py', 'multiproc']));
      const helper = Number(await answerText(replica, 'spawn'));
      const before = processesWith(`MARK=${mark}`);
      expect(before).to.include(helper);
      const inFlight = answer(replica, 'hang');
      kill(bench.pids[0]);
      expectLost(await inFlight, 'SIGKILL');
      expect(await answerText(replica, 'again')).to.equal('AGAIN');
      await until('the first life is gone', () => !processesWith(`MARK=${mark}`).some((pid) => before.includes(pid)));
    });

    it('hangs', async () => {
      const replica = await start(bench.python(['maps.py', 'async'], { MILLRACE_SIDECAR_ANSWER_TIMEOUT: '500ms' }));
      expectLost(await answer(replica, 'hang'), 'gave no answer for 0.5 s');
      await until('it is ready again', () => bench.pids.length === 2);
    });

    it('breaks the protocol of a unary map', async () => {
      const replica = await start(bench.command([process.execPath, 'server.mjs', 'map']));
      const faults = {
        misname: 'the id "invented"',
        nameless: 'without an id',
        garbage: 'failed',
        end: 'ended its stream',
      };
      for (const [word, complaint] of Object.entries(faults)) {
        expectLost(await answer(replica, word), complaint, `got ${word}`);
        expect(await answerText(replica, 'fine')).to.equal('fine');
      }
    });

    it('leaves out or invents an id in a batch', async () => {
      const [map, sink] = await Promise.all([
        start(bench.python(['maps.py', 'batch'])),
        start(bench.python(['sink.py']), 'sink'),
      ]);
      const forgotten = message('forget');
      expectLost(await rejection(map.call([message('a'), forgotten])), 'unanswered', forgotten.id);
      expectLost(await answer(sink, 'misname'), 'the id "invented"');
      expect(await Promise.all([answerText(map, 'a'), answer(sink, 'a')])).to.deep.equal(['A', []]);
    });

    it('raises in a reduce', async () => {
      const code = bench.python(['reduces.py', 'whole']);
      const reducer = await bench.keep(startSidecarReducer(code, { kind: 'fixed' }, bench.environment()));
      const failing = [windowOf(['a'], ['x']), windowOf(['b'], ['x', 'raise'])];
      expectLost(await rejection(reducer.reduce(failing)), 'cannot count that');
      expect(JSON.parse((await reducer.reduce(failing.slice(0, 1)))[0].value).count).to.equal(1);
    });

    it('never becomes ready, with growing waits, and then says so', async () => {
      const error = await rejection(start(shell('exec sleep 600', { MILLRACE_SIDECAR_READY_TIMEOUT: '200ms' })));
      expectLost(error, 'was not ready in 0.2 s');
      expect(bench.logs.map((entry) => entry.restartInMs).filter(Boolean)).to.deep.equal([50, 100]);
    });
  });

  describe('halts for', () => {
    const cases = [
      ['a command that does not exist', () => bench.command(['no-such-program']), 'No executable "no-such-program"'],
      ['a missing command inside a shell line', () => shell('no-such-program'), 'not found'],
      ['an image without a command', () => ({ ...bench.command([]), image: 'acme/map' }), 'acme/map'],
      ['a missing working folder', () => ({ ...shell(':'), workingDir: '/no/such' }), '/no/such does not exist'],
      ['a wrong bound', () => shell(':', { MILLRACE_SIDECAR_READY_TIMEOUT: 'soon' }), 'must be a duration'],
      ['a program of another kind', () => bench.python(['sink.py']), 'serves the sink protocol'],
    ];
    for (const [name, code, text] of cases) {
      it(name, async () => {
        const error = await rejection(start(code()));
        expect(error).to.be.instanceOf(HaltError);
        expect(error.message).to.contain('"shout"').and.contain(text);
      });
    }
  });

  it('passes arguments and variables as text, and keeps secrets out of the log', async () => {
    const printer =
      'import os, sys; print(sys.argv[1:], os.environ["a.b"], os.environ["TOKEN"], "MILLRACE_X" in os.environ)';
    process.env.MILLRACE_X = 'password';
    const code = bench.python(['-c', printer, '$(id) *', '--', ''], { 'a.b': '1 2', TOKEN: { name: 'n', key: 'k' } });
    const error = await rejection(start(code)).finally(() => delete process.env.MILLRACE_X);
    expectLost(error, "['$(id) *', '--', ''] 1 2 ******** False", 'exited with status 0');
    expect(JSON.stringify(bench.logs)).not.to.contain('secret-k');
  });

  it('gives up a start that is no longer wanted', async () => {
    const wanted = new AbortController();
    const starting = rejection(start(shell('echo begun; exec sleep 600'), 'map', { signal: wanted.signal }));
    await until('it has begun', () => bench.logs.some(({ msg }) => msg === 'begun'));
    wanted.abort();
    expectLost(await starting, 'was stopped');
  });

  describe('leaves no process and no file when', () => {
    let script;
    before(() => (script = bundle('run-and-wait.ts')));
    const expectNothingLeft = async (folder, end) => {
      expect(processesWith(`MARK=${mark}`).length).to.be.at.least(4);
      expect(readdirSync(folder)).to.have.length(1);
      await end();
      await allGone();
      expect(readdirSync(folder)).to.deep.equal([]);
    };

    it('its node is killed', async () => {
      const env = { ...process.env, TMPDIR: scratchFolder() };
      const node = spawn(process.execPath, [script, bench.pythonPath, programsDir, mark], { env });
      await once(node.stdout, 'data');
      await expectNothingLeft(env.TMPDIR, () => node.kill('SIGKILL'));
    });

    it('its thread is terminated', async () => {
      const env = { ...process.env, TMPDIR: scratchFolder() };
      const worker = new Worker(script, {
        argv: [bench.pythonPath, programsDir, mark],
        env,
        stdout: true,
        execArgv: [],
      });
      await once(worker.stdout, 'data');
      await expectNothingLeft(env.TMPDIR, () => worker.terminate());
    });
  });

  describe('where user namespaces are missing', () => {
    let script;
    before(() => (script = bundle('run-protocols.ts')));

    /** In a namespace of the test's own, with an empty /run, in which no further namespace can be made. */
    async function runConfined(context, setUp, variables, ...names) {
      const lines = `echo 0 > /proc/sys/user/max_mnt_namespaces && mount -n -t tmpfs tmpfs /run && ${setUp} && exec "$@"`;
      const command = [process.execPath, script, bench.pythonPath, programsDir, ...names];
      const env = { ...process.env, MARK: mark, ...variables };
      const args = ['--map-root-user', '--mount', 'sh', '-c', lines, 'sh', ...command];
      return JSON.parse((await promisify(execFile)(needTool(context, 'unshare'), args, { env })).stdout);
    }

    it("rewrites pynumaflow's paths, says so, and still runs the user's own sitecustomize", async function () {
      const modules = scratchFolder();
      writeFileSync(join(modules, 'sitecustomize.py'), `open(${JSON.stringify(join(modules, 'ran'))}, "w")`);
      const names = ['a multi-process transformer', 'two replicas, each with its own socket and side inputs'];
      const { held, warnings } = await runConfined(this, ':', { PYTHONPATH: modules }, ...names);
      expect(held).to.deep.equal(names);
      expect(warnings[0]).to.contain("pynumaflow's paths rewritten, because namespaces are not available");
      expect(existsSync(join(modules, 'ran'))).to.equal(true);
    });

    const shared = { MILLRACE_SIDECAR_ISOLATION: 'shared' };

    it("uses the machine's own folder for one sidecar of a kind after another", async function () {
      const { held, warnings } = await runConfined(this, 'mkdir /run/numaflow', shared, 'a sink', 'a sink');
      expect(held).to.have.length(2);
      expect(warnings[0]).to.contain("uses this machine's own /var/run/numaflow");
    });

    it('refuses a second of a kind there', async function () {
      const error = await rejection(runConfined(this, 'mkdir /run/numaflow', shared, 'two sinks at once'));
      expect(error.stderr).to.contain('Only one sink fits there');
    });

    it('says what to create', async function () {
      expect((await rejection(runConfined(this, ':', shared, 'a sink'))).stderr).to.contain('Create /var/run/numaflow');
    });
  });

  describe('reads a source', () => {
    it('no further than 20 reads ahead of the commits', async () => {
      const source = await openNumbers(bench, join(scratchFolder(), 'journal'), 1000, { readBatchSize: 2 });
      const batches = [];
      while (batches.length < 20) batches.push(await source.read());
      let blocked = true;
      const next = source.read().finally(() => (blocked = false));
      await until('the source has been asked what is pending', () => source.pending === 960);
      expect([blocked, source.caughtUp]).to.deep.equal([true, false]);
      source.afterCommit(batches[0].positionAfter(1));
      expect(valuesOf(await next)).to.deep.equal([40]);
    });

    it('again from what is unacknowledged after it is killed', async () => {
      const journal = join(scratchFolder(), 'journal');
      const source = await openNumbers(bench, journal, 20);
      const first = await source.read();
      source.afterCommit(first.positionAfter(3));
      await until('three are acknowledged', () => readFileSync(journal, 'utf8').includes('ack 2'));
      kill(bench.pids[0]);
      await until('it is back', () => bench.pids.length === 2);
      const again = await source.read();
      expect(valuesOf(again)).to.deep.equal(range(3, 13));
      source.afterCommit(first.positionAfter(10));
      source.afterCommit(again.positionAfter(1));
      await source.close();
      expect(readFileSync(journal, 'utf8').match(/^ack.*/gm)).to.deep.equal(range(0, 4).map((n) => `ack ${n}`));
    });

    it('that is caught up only while it lives, and marks a record that is too large', async () => {
      const folder = scratchFolder();
      const source = await openNumbers(bench, join(folder, 'journal'), 11, {
        toEnd: false,
        maxMessageBytes: 1,
        readBatchSize: 11,
      });
      const batch = await source.read();
      expect(batch.message(9).fault).to.equal(undefined);
      expect(batch.message(10).fault).to.contain('maxMessageBytes');
      source.afterCommit(batch.positionAfter(11));
      source.read().catch(() => undefined);
      await until('it is caught up', () => source.caughtUp);
      // Without its folder the program cannot come back.
      rmSync(folder, { recursive: true });
      kill(bench.pids[0]);
      await until('its death is noticed', () => bench.logs.some((entry) => entry.restartInMs));
      expect(source.caughtUp).to.equal(false);
    });

    it('only from a position that it knows', async () => {
      const error = await rejection(openNumbers(bench, 'unused', 1, { position: { version: 2, count: 1 } }));
      expect(error).to.be.instanceOf(HaltError);
    });
  });
});
