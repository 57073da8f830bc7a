import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { Pipeline, root } from './support/pipeline.js';

const PROGRAM = `
import { setTimeout as sleep } from 'node:timers/promises';
import { startNode } from ${JSON.stringify(pathToFileURL(join(root, 'dist/cli/runtime.js')).href)};

const topology = (follow) => ({
  metadata: { name: 'embedded' },
  spec: {
    vertices: [
      { name: 'in', source: { file: { path: 'in.jsonl', follow } } },
      { name: 'check', udf: { handler: './check.js' } },
      { name: 'out', sink: { file: { path: 'out.jsonl' } } },
    ],
    edges: [{ from: 'in', to: 'check' }, { from: 'check', to: 'out' }],
  },
});
const options = { admin: '127.0.0.1:0', threads: 1, logLevel: 'silent', nodeId: 'mine' };
const refusal = (...call) => startNode(...call).then(() => 'started', (error) => error.message);
const seen = { wrong: await refusal({ metadata: { name: 'x' }, spec: { vertexes: [] } }, options) };

const following = await startNode(topology(true), options);
while (following.status().vertices[2].written < 2) await sleep(20);
seen.live = (await fetch('http://' + following.admin + '/livez')).status;
seen.portTaken = await refusal(topology(true), { ...options, admin: following.admin, data: 'other' });
seen.signals = process.listenerCount('SIGINT') + process.listenerCount('SIGTERM');
seen.stopped = [await following.stop(), await following.stop(), await following.done];

const again = await startNode(topology(true), { ...options, admin: 'off', toEnd: true });
seen.again = { id: again.id, admin: again.admin, ending: await again.done, phase: again.status().phase };
console.log(JSON.stringify(seen));
`;

describe('millrace/runtime', () => {
  it('starts and stops nodes in a program, which goes on and then exits by itself', async function () {
    this.timeout(150_000);
    const pipeline = new Pipeline();
    pipeline.feed([{ id: 1 }, { id: 2 }]);
    pipeline.write('check.js', 'export default (message) => ({ value: message.value });');
    pipeline.write('program.mjs', PROGRAM);
    const options = { cwd: pipeline.folder, timeout: 120_000 };
    const seen = JSON.parse((await promisify(execFile)(process.execPath, ['program.mjs'], options)).stdout);

    expect(seen.wrong).to.include('vertexes');
    expect(seen.portTaken).to.include('EADDRINUSE');
    expect(seen).to.include({ live: 204, signals: 0 });
    expect(seen.stopped).to.eql(Array(3).fill({ kind: 'stopped' }));
    expect(seen.again).to.eql({ id: 'mine', admin: null, ending: { kind: 'ended' }, phase: 'Ended' });
    expect(pipeline.read()).to.eql([{ id: 1 }, { id: 2 }]);
  });
});
