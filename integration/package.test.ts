import { execFile } from 'node:child_process';
import { chmodSync, cpSync, existsSync, mkdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import { scratchFolder } from '../test/support/basics.js';
import { root } from './support/pipeline.js';
import { needTool } from './support/tools.js';

const TSC = join(root, 'node_modules/typescript/bin/tsc');
const NOT_IN_GIT = /^(\.git|\.local|dist|node_modules)$|(^|\/)(\.millrace|target)$/;
const NOBODY = ['--reuid=65534', '--regid=65534', '--clear-groups'];

const FLIGHTS = Array.from({ length: 2000 }, (_, id) => ({ id, tailnum: `N${id % 7}`, scheduled: 1.36e12 + id }));
const TOPOLOGY = {
  metadata: { name: 'legs' },
  spec: {
    ordered: { enabled: true },
    vertices: [
      { name: 'in', source: { file: { path: 'flights.jsonl.gz' }, keyBy: ['tailnum'], eventTime: 'scheduled' } },
      { name: 'legs', partitions: 4, udf: { handler: './legs.ts' } },
      { name: 'out', sink: { file: { path: 'legs.jsonl' } } },
    ],
    edges: [
      { from: 'in', to: 'legs' },
      { from: 'legs', to: 'out' },
    ],
  },
};
const FILES = {
  'flights.jsonl.gz': gzipSync(FLIGHTS.map((flight) => `${JSON.stringify(flight)}\n`).join('')),
  'topology.json': JSON.stringify(TOPOLOGY),
  'legs.ts': `
    import type { MapHandler } from 'millrace';
    const legs: MapHandler<number> = (message, { state }) => {
      state.set((state.get() ?? 0) + 1);
      return { value: { id: message.json<{ id: number }>().id, leg: state.get() } };
    };
    export default legs;`,
  'types.mts': `
    import type { Message } from 'millrace';
    import { startNode, type Topology } from 'millrace/runtime';
    import { testPipeline } from 'millrace/testing';
    const topology: Topology = ${JSON.stringify(TOPOLOGY)};
    export const pending: number | null = (await startNode(topology)).status().vertices[0].pending;
    export const outputs: Message[] = (await testPipeline(topology)).outputs('out');
    // @ts-expect-error a value is a Buffer
    export const text: string = outputs[0].value;
    // @ts-expect-error partitions are counted
    await startNode({ metadata: { name: 'x' }, spec: { vertices: [{ name: 'v', partitions: true }], edges: [] } });`,
  'tsconfig.json': JSON.stringify({
    compilerOptions: { module: 'NodeNext', lib: ['ES2023'], strict: true, noEmit: true, types: [] },
  }),
};

/** Resolves to its standard output, and rejects with all of its output. */
function run(cwd, [command, ...words], env = process.env) {
  return new Promise((resolve, reject) =>
    execFile(command, words, { cwd, env }, (error, out) =>
      error ? reject(Object.assign(new Error(`${error.message}\n${out}`), { status: error.code })) : resolve(out),
    ),
  );
}

describe('the package', function () {
  this.timeout(900_000);
  let top, packed;

  function folder(name, mode = 0o755) {
    mkdirSync(join(top, name));
    chmodSync(join(top, name), mode);
    return join(top, name);
  }

  async function install(name, what) {
    const project = folder(name);
    await run(project, ['npm', 'install', '--prefix=.', '--prefer-offline', '--no-audit', '--no-fund', what]);
    return project;
  }

  async function runsTheMainJob(project) {
    for (const [name, content] of Object.entries(FILES)) writeFileSync(join(project, name), content);
    await run(project, [join(project, 'node_modules/.bin/millrace'), 'run', 'topology.json', '--admin', 'off']);
    const legs = readFileSync(join(project, 'legs.jsonl'), 'utf8').trim().split('\n');
    expect(legs.map((line) => JSON.parse(line)).sort((a, b) => a.id - b.id)).to.eql(
      FLIGHTS.map(({ id }) => ({ id, leg: Math.floor(id / 7) + 1 })),
    );
    await run(project, [process.execPath, TSC]);
    for (const file of ['dist/ui/index.html', 'dist/ui/main.js', 'dist/cli/runtime.js', 'starter/gitignore']) {
      expect(existsSync(join(project, 'node_modules/millrace', file)), file).to.equal(true);
    }
  }

  before(async () => {
    chmodSync((top = realpathSync(scratchFolder())), 0o755);
    // The build has run already.
    const tarball = await run(root, ['npm', 'pack', '--silent', '--ignore-scripts', '--pack-destination', top]);
    packed = await install('from tarball', join(top, tarball.trim()));
  });

  it('installs from its tarball, and runs the main job with its types', () => runsTheMainJob(packed));

  it('writes a starter that a user other than root can test and run, and overwrites nothing', async function () {
    const home = folder('home', 0o777);
    const project = join(home, 'my project');
    const prefix = process.getuid() === 0 ? [needTool(this, 'setpriv'), ...NOBODY] : [];
    const asUser = (cwd, ...words) => run(cwd, [...prefix, ...words], { PATH: process.env.PATH, HOME: home });
    const init = (where) => asUser(home, join(packed, 'node_modules/.bin/millrace'), 'init', where);

    await init('my project');
    const { dependencies } = JSON.parse(readFileSync(join(project, 'package.json'), 'utf8'));
    expect(dependencies).to.eql({ millrace: `file:${join(packed, 'node_modules/millrace')}` });
    expect(await asUser(project, 'make', 'test')).to.match(/pass 2\b/);
    await asUser(project, 'make', 'run', 'MILLRACE_ADMIN=off');
    const totals = readFileSync(join(project, 'out/totals.jsonl'), 'utf8').trim().split('\n');
    expect(totals).to.have.length(5).and.include('{"customer":"c-1","orders":2,"cents":1500}');
    await run(project, [process.execPath, TSC]);

    const used = folder('used', 0o777);
    writeFileSync(join(used, 'Makefile'), 'mine');
    const refusal = await init(used).catch((error) => error);
    expect(refusal.status).to.equal(2);
    expect(refusal.message).to.include('already has Makefile');
    expect(readFileSync(join(used, 'Makefile'), 'utf8')).to.equal('mine');
    expect(existsSync(join(used, 'topology.json'))).to.equal(false);
  });

  it('builds itself when it is installed from a git URL, and runs the main job with its types', async () => {
    // A repository of its own holds what is not committed yet, too.
    const repository = join(top, 'repository');
    cpSync(root, repository, { recursive: true, filter: (path) => !NOT_IN_GIT.test(relative(root, path)) });
    const git = ['git', '-c', 'user.name=test', '-c', 'user.email=test@example.invalid', '-c', 'commit.gpgsign=false'];
    for (const words of ['init -q', 'add -A', 'commit -qm all']) await run(repository, [...git, ...words.split(' ')]);
    await runsTheMainJob(await install('from-git', `git+${pathToFileURL(repository).href}`));
  });
});
