import { expect } from 'chai';
import { Command } from 'commander';
import * as graph from '../../cli/commands/graph.js';
import * as validate from '../../cli/commands/validate.js';
import { edge, map, withVertex, write } from './samples.js';

async function run(...args) {
  const program = new Command();
  for (const command of [graph, validate]) command.register(program);
  const original = process.stdout.write;
  let output = '';
  process.stdout.write = (text) => Boolean((output += text));
  const error = await program.parseAsync(args, { from: 'user' }).then(
    () => undefined,
    (thrown) => thrown,
  );
  process.stdout.write = original;
  return { output, error };
}

const saved = (name, topology) => write(name, JSON.stringify(topology));

describe('millrace validate', () => {
  it('reports on every file, one line a problem', async () => {
    const files = [
      saved('a.json', withVertex(map('work', { 'x\ny': 1 }))),
      saved('b.json', withVertex(map())),
      saved('c.json', []),
    ];
    const { output, error } = await run('validate', ...files);
    expect(output).to.equal(`${files[1]}: the Pipeline "test" is valid.\n`);
    // The command loads its modules by `import()`, which may give other copies than a test's own imports.
    const { UsageError } = await import('../../src/errors.js');
    expect(error).to.be.instanceOf(UsageError);
    expect(error.message.split('\n').map((line) => line.split(': ')[0])).to.deep.equal([
      `${files[0]}:1`,
      `${files[2]}:1`,
    ]);
  });
});

describe('millrace graph', () => {
  it('prints Mermaid in which tags stay text', async () => {
    const conditions = { tags: { operator: 'and', values: ['"|<b>\n', 'é'] } };
    const edges = [
      edge('in', 'end', { chain: true }),
      edge('end', 'out', { conditions }),
      edge('end', 'out', { carries: 'failed' }),
    ];
    const { output } = await run('graph', saved('graph.json', withVertex(map('end'), { edges })));
    expect(output.split('\n')).to.deep.equal([
      'flowchart LR',
      '  v0(["in<br>generator source"])',
      '  v1["end<br>map"]',
      '  v2(["out<br>blackhole sink"])',
      '  v0 ==> v1',
      '  v1 -->|"#34;#124;#60;b#62;#10; and é"| v2',
      '  v1 -.->|"failed"| v2',
      '',
    ]);
  });
});
