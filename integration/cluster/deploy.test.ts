import { execFile, spawn } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { freePort, until } from '../../test/support/basics.js';
import { uniqueName } from '../support/kafka.js';
import { fileSink, Pipeline, root } from '../support/pipeline.js';
import { needTool } from '../support/tools.js';

describe('deploying by Makefile', function () {
  this.timeout(600_000);
  const pipeline = new Pipeline();
  const ownNode = uniqueName('own');
  let words;
  let port;
  let bystander;
  let foreground;

  const make = (...more) =>
    new Promise((resolve) =>
      execFile('make', [...words, ...more], { cwd: root }, (error, out, log) => resolve({ ok: !error, out, log })),
    );
  async function succeed(...more) {
    const { ok, out, log } = await make(...more);
    expect(ok, out + log).to.equal(true);
    return out;
  }
  const pidFileOf = (id) => {
    const home = readdirSync(pipeline.path('deployed')).find((name) => !name.endsWith('.json'));
    return join(pipeline.path('deployed'), home, id, 'pid');
  };

  before(async function () {
    for (const tool of ['make', 'java']) needTool(this, tool);
    pipeline.feed([{ id: 1 }]);
    pipeline.define([{ name: 'in', source: { file: { path: 'in.jsonl', follow: true } } }, fileSink('out')]);
    port = await freePort();
    const settings = {
      TOPOLOGY: pipeline.path('topology.json'),
      DEPLOY_DIR: pipeline.path('deployed'),
      KAFKA_DIR: pipeline.path('broker'),
      KAFKA_PORT: port,
      NODE_PREFIX: 'n',
      MILLRACE_KAFKA_JAVA_OPTIONS: '-XX:TieredStopAtLevel=1',
    };
    words = ['--silent', '--old-file=build', ...Object.entries(settings).map((pair) => pair.join('='))];
  });

  after(async () => {
    bystander?.kill();
    foreground?.kill();
    if (words) await make('undeploy');
    rmSync(join(root, '.millrace/nodes', ownNode), { recursive: true, force: true });
  });

  it('refuses a wrong call before it starts anything', async () => {
    expect((await make('deploy', 'NODES=0')).log).to.include('NODES must be a number');
    expect((await make('node')).log).to.include('A node needs BROKERS');
    expect((await make('status')).log).to.include('Nothing has been deployed');
  });

  it('starts a broker and nodes, shows them, and stops them and nothing else', async () => {
    const deployed = await succeed('deploy', 'NODES=2');
    const [first, second] = [...deployed.matchAll(/Node n-\d is ready at (\S+)/g)].map((match) => match[1]);
    const status = async () => (await fetch(`${first}/api/v1/status`)).json();
    expect((await fetch(`${second}/livez`)).ok).to.equal(true);
    await until('the record arrives', () => pipeline.read().length === 1);

    const nodeWords = [...words, 'node', `BROKERS=127.0.0.1:${port}`, `NODE_ID=${ownNode}`];
    foreground = spawn('make', nodeWords, { cwd: root, stdio: 'ignore' });
    await until('a third node joins', async () => (await status()).nodes.length === 3, 180_000);
    expect(await succeed('status'))
      .to.include(pipeline.name)
      .and.include('Node n-2 (')
      .and.include(`Node ${ownNode} (`);
    foreground.kill();
    await until('it leaves', async () => (await status()).nodes.length === 2);
    expect(await succeed('logs'))
      .to.include('Node n-1 runs')
      .and.include('Node n-2 runs');
    expect((await make('deploy', 'TOPOLOGY=other.json')).log).to.include('Run "make undeploy" first');

    // The id of a node that has died passes to another process.
    process.kill(Number(readFileSync(pidFileOf('n-2'), 'utf8')), 'SIGKILL');
    bystander = spawn('sleep', ['600']);
    writeFileSync(pidFileOf('n-2'), String(bystander.pid));
    expect(await succeed('undeploy')).to.equal('Stopped n-1\nStopped the local broker\n');
    expect([bystander.exitCode, bystander.signalCode]).to.deep.equal([null, null]);
    expect(await status().catch(() => 'gone')).to.equal('gone');
  });
});
