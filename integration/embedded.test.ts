import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { systemClock } from '../src/clock.js';
import { labelDataFolder, resetDataFolder } from '../src/data-folder.js';
import { lockDataFolder } from '../src/folder-lock.js';
import { HaltError, UsageError } from '../src/errors.js';
import { openEmbeddedBuffers } from '../src/isb/embedded/buffers.js';
import { openEmbeddedCoordinator } from '../src/isb/embedded/coordinator.js';
import { compiled, writeProject } from '../test/handlers/project.js';
import { rejection, take, unit } from '../test/isb/contract.js';
import { scratchFolder, seed, silentLog, until } from '../test/support/basics.js';

const OUT = { vertex: 'out', partition: 0 };
const cleanups = [];

async function open(dataDir, more = {}) {
  const options = { dataDir, pipeline: 'p', compression: 'none', log: silentLog, clock: systemClock, ...more };
  const coordinator = await openEmbeddedCoordinator(options);
  const buffers = await openEmbeddedBuffers(options);
  const close = () => buffers.close().then(() => coordinator.close());
  cleanups.push(close);
  const claim = (partition = 0) => buffers.claim({ vertex: 'in', partition }, [], new AbortController().signal);
  return { buffers, claim, close };
}

function run(...args) {
  const child = spawn(process.execPath, ['--import', 'tsx', ...args], { stdio: ['ignore', 'pipe', 'inherit'] });
  const lines = [];
  createInterface(child.stdout).on('line', (line) => lines.push(line));
  const exited = once(child, 'exit');
  const kill = () => (child.kill('SIGKILL'), exited);
  cleanups.push(kill);
  return { lines, kill };
}

const runNode = (mode, dataDir) =>
  run(fileURLToPath(new URL('support/embedded-node.ts', import.meta.url)), mode, dataDir);
const segmentsOf = (dataDir) =>
  readdirSync(join(dataDir, 'buffers/segments')).map((name) => join(dataDir, 'buffers/segments', name));
const segmentBytes = (dataDir) => segmentsOf(dataDir).reduce((sum, path) => sum + statSync(path).size, 0);

describe('a node without brokers', function () {
  this.timeout(180_000);
  afterEach(async () => {
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
  });

  it('keeps each commit of two threads whole and in order through kill -9', async () => {
    const dataDir = scratchFolder();
    const acknowledged = [0, 0];
    for (let round = 1; round <= 3; round++) {
      const node = runNode('count', dataDir);
      const done = (partition) => node.lines.filter((line) => line.startsWith(`${partition} `));
      await until('both threads commit', () =>
        [0, 1].every((partition) => done(partition).length > (seed * round) % 50),
      );
      await node.kill();
      for (const partition of [0, 1]) acknowledged[partition] = parseInt(done(partition).at(-1).slice(2));
    }
    const { buffers, claim } = await open(dataDir);
    const restored = [(await claim(0)).restored('in'), (await claim(1)).restored('in')];
    const counts = restored.map(({ checkpoint }) => Number(checkpoint));
    await (await claim(2)).commit(unit({ frames: ['last'] }));
    const frames = await take(buffers.read(OUT, 'start'), counts[0] + counts[1] + 1);
    expect(frames.pop().bytes.toString()).to.equal('last');
    const labels = frames.map(({ bytes }) => bytes.toString('utf8', 0, 20).split(' ').map(Number));
    counts.forEach((count, partition) => {
      expect(count).to.be.at.least(acknowledged[partition]);
      expect(Number(restored[partition].state.get(Buffer.from('count')))).to.equal(count);
      const numbers = labels.filter(([sender]) => sender === partition).map(([, number]) => number);
      expect(numbers).to.eql(Array.from({ length: count }, (_, index) => index + 1));
    });
  });

  it('frees the disk as frames are trimmed', async () => {
    const dataDir = scratchFolder();
    const { buffers, claim } = await open(dataDir);
    const owner = await claim();
    for (let count = 0; count < 40; count++) await owner.commit(unit({ frames: [Buffer.alloc(2 ** 20, count)] }));
    expect(segmentBytes(dataDir)).to.equal(40 * 2 ** 20);
    await buffers.trim(OUT, 35);
    expect(segmentBytes(dataDir)).to.equal(8 * 2 ** 20);
    expect((await take(buffers.read(OUT, 'start'), 5)).map(({ bytes }) => bytes[0])).to.eql([35, 36, 37, 38, 39]);
    await buffers.trim(OUT, 40);
    expect(segmentsOf(dataDir)).to.eql([]);
  });

  it('keeps a backlog of small frames out of the mapped file', async () => {
    const dataDir = scratchFolder();
    const { buffers, claim } = await open(dataDir);
    const frames = Array.from({ length: 4096 }, (_, index) => Buffer.alloc(8192, index % 251));
    await (await claim()).commit(unit({ frames }));
    expect(segmentBytes(dataDir)).to.equal(16 * 2 ** 20);
    const found = await take(buffers.read(OUT, 'start'), frames.length);
    expect(found.every(({ bytes }, index) => bytes.equals(frames[index]))).to.equal(true);
  });

  it('compresses when asked, and reads that back when no longer asked', async () => {
    const dataDir = scratchFolder();
    const frames = [Buffer.alloc(4 * 2 ** 20, 'again and '), Buffer.from('short')];
    const first = await open(dataDir, { compression: 'gzip' });
    await (await first.claim()).commit(unit({ frames }));
    await first.close();
    expect(segmentBytes(dataDir)).to.be.below(2 ** 20);
    const found = await take((await open(dataDir)).buffers.read(OUT, 'start'), 2);
    expect(found.map(({ bytes }, index) => bytes.equals(frames[index]))).to.eql([true, true]);
  });

  it('halts at a damaged or missing segment', async () => {
    const dataDir = scratchFolder();
    const { buffers, claim } = await open(dataDir);
    await (await claim()).commit(unit({ frames: [Buffer.alloc(20_000, 1)] }));
    const [path] = segmentsOf(dataDir);
    for (const damage of [() => writeFileSync(path, Buffer.alloc(20_000, 2)), () => rmSync(path)]) {
      damage();
      const error = await rejection(buffers.read(OUT, 'start').next());
      expect(error).to.be.instanceOf(HaltError);
      expect(error.message).to.include(path);
    }
  });

  for (const [where, sizeBytes] of [
    ['a segment', 300_000],
    ['lmdb', 7000],
  ]) {
    it(`halts when the disk fills up under ${where}, and goes on once there is room`, async function () {
      const disk = scratchFolder();
      // Not every machine lets its tests mount, so this one is skipped even under CI.
      if (spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=4m', 'tmpfs', disk]).status !== 0) this.skip();
      cleanups.push(() => spawnSync('umount', ['--lazy', disk]));
      writeFileSync(join(disk, 'ballast'), Buffer.alloc(2 * 2 ** 20));
      const { buffers, claim } = await open(join(disk, 'data'));
      const numbered = (number) => unit({ frames: [Buffer.alloc(sizeBytes, number)], checkpoint: String(number) });
      const owner = await claim();
      let committed = 0;
      const fill = async () => {
        for (; ; committed++) await owner.commit(numbered(committed));
      };
      const error = await rejection(fill());
      expect(error).to.be.instanceOf(HaltError);
      expect(error.message).to.include(join(disk, 'data')).and.include('free some space');
      rmSync(join(disk, 'ballast'));
      const next = await claim();
      expect(Number(next.restored('in').checkpoint)).to.equal(committed - 1);
      await next.commit(numbered(committed));
      const frames = await take(buffers.read(OUT, 'start'), committed + 1);
      expect(frames.map(({ bytes }) => bytes.at(-1))).to.eql(Array.from({ length: committed + 1 }, (_, n) => n % 256));
    });
  }

  it('refuses a folder of another pipeline or of an unknown format', async () => {
    const dataDir = scratchFolder();
    await labelDataFolder(dataDir, 'other');
    expect((await rejection(open(dataDir))).message).to.include('belongs to the pipeline "other"');
    expect(await rejection(resetDataFolder(dataDir, 'p'))).to.be.instanceOf(UsageError);
    writeFileSync(join(dataDir, 'millrace-data.json'), '{"format":2,"pipeline":"p"}');
    expect((await rejection(open(dataDir))).message).to.include('has format 2');
  });

  it('keeps a second node and a reset out of a folder, however long its path, until it is killed', async () => {
    const dataDir = join(scratchFolder(), 'long'.repeat(50));
    const node = runNode('idle', dataDir);
    await until('it runs', () => node.lines.includes('ready'));
    for (const attempt of [() => lockDataFolder(dataDir), () => resetDataFolder(dataDir, 'p')]) {
      const error = await rejection(attempt());
      expect(error).to.be.instanceOf(UsageError);
      expect(error.message).to.include('in use by another running node');
    }
    await node.kill();
    await (await lockDataFolder(dataDir)).release();
    expect(await resetDataFolder(dataDir, 'p')).to.equal(true);
    expect(existsSync(dataDir)).to.equal(false);
  });

  it('never gives the lock to two that start together', async () => {
    const dataDir = scratchFolder();
    const outcomes = await Promise.allSettled([1, 2, 3].map(() => lockDataFolder(dataDir)));
    const locks = outcomes.flatMap(({ value }) => value ?? []);
    cleanups.push(...locks.map((lock) => lock.release));
    expect(locks.length).to.be.at.most(1);
  });

  it("resets only what is Millrace's", async () => {
    const dataDir = writeProject({ 'notes.txt': 'mine' });
    await (await open(dataDir)).close();
    await resetDataFolder(dataDir, 'p');
    expect(readdirSync(dataDir)).to.eql(['notes.txt']);
    const project = writeProject({ 'code/mine.ts': 'mine' });
    expect(await resetDataFolder(project, 'p')).to.equal(false);
    expect((await rejection(labelDataFolder(project, 'p'))).message).to.include(join(project, 'code'));
    expect(readFileSync(join(project, 'code/mine.ts'), 'utf8')).to.equal('mine');
  });

  it("takes a handler's process with it on kill -9, even one in an endless loop", async () => {
    const source = (path) => JSON.stringify(new URL(`../src/${path}.ts`, import.meta.url).href);
    const folder = writeProject({
      'h.ts': 'import { writeSync } from "node:fs"; writeSync(1, `${process.pid}\\n`); for (;;);',
      'node.mjs': `import { startHandlerReplica } from ${source('handlers/start')};
        import { systemClock as clock } from ${source('clock')};
        await startHandlerReplica(JSON.parse(process.argv[2]), 'map', {
          clock, sideInputNames: [], sideInputs: { onChange() {} }, signal: new AbortController().signal });`,
    });
    const { code } = await compiled(folder, 'h.ts');
    const node = run(join(folder, 'node.mjs'), JSON.stringify({ ...code, isolation: 'process' }));
    const pid = await until('the handler runs', () => node.lines[0]);
    const running = () => /^\s*[^Z\s]/.test(spawnSync('ps', ['-o', 'stat=', '-p', pid]).stdout.toString());
    cleanups.push(() => running() && process.kill(Number(pid), 'SIGKILL'));
    expect(running()).to.equal(true);
    await node.kill();
    await until('the handler has ended', () => !running());
  });
});
