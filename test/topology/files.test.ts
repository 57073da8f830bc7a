import { join } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import { stringify } from 'yaml';
import { loadPlan, TopologyError } from '../../src/topology/load.js';
import { seed } from '../support/basics.js';
import {
  edge,
  folder,
  handler,
  map,
  pipeline,
  planFor,
  problemsOf,
  reduce,
  sink,
  source,
  withVertex,
  write,
} from './samples.js';

const topology = withVertex({ name: 'work', udf: { handler, config: { city: 'Zürich' } } });
const texts = { json: JSON.stringify(topology, null, '\t'), yaml: stringify(topology) };
const savings = {
  'with a byte-order mark': (text) => `\ufeff${text}`,
  'with CRLF': (text) => text.replaceAll('\n', '\r\n'),
  'as UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'as UTF-16BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'as UTF-16 with no mark': (text) => Buffer.from(text, 'utf16le'),
};

describe('a topology file', () => {
  for (const [extension, text] of Object.entries(texts)) {
    for (const [how, save] of Object.entries(savings)) {
      it(`loads the same from ${extension} ${how}`, async () => {
        expect((await loadPlan(write(`saved.${extension}`, save(text)))).plan).to.deep.equal(await planFor(topology));
      });
    }
  }

  it('may hold other Kubernetes objects', async () => {
    const { plan, notes } = await loadPlan(write('many.yaml', `---\nkind: Secret\n---\n${texts.yaml}---\n`));
    expect([plan.name, notes]).to.deep.equal(['test', ['Ignored 1 other Kubernetes object(s) in the file.']]);
  });

  it('may share fields through YAML anchors', async () => {
    const vertices =
      '[{name: in, source: {generator: {}}, limits: &l {concurrency: 3}}, {name: out, sink: {log: {}}, limits: {<<: *l}}]';
    const file = write(
      'merge.yaml',
      `metadata: {name: test}\nspec: {vertices: ${vertices}, edges: [{from: in, to: out}]}`,
    );
    expect((await loadPlan(file)).plan.vertices[1].limits.concurrency).to.equal(3);
  });

  it('reports problems of structure and of meaning together, each with its line', async () => {
    const lines = [
      'metadata: { name: test }',
      'spec:',
      '  vertices:',
      '    - name: in',
      '      source: { generator: { duration: 1 day } }',
      '    - name: out',
      '      partitons: 2',
      '      sink:',
      '        log:',
      '  edges:',
      '    - from: in',
      '      to: uot',
    ];
    const file = write('faults.yaml', lines.join('\n'));
    expect(
      (await problemsOf(loadPlan(file))).map((problem) => [problem.file, problem.line, problem.field]),
    ).to.deep.equal([
      [file, 5, 'spec.vertices[0].source.generator.duration'],
      [file, 7, 'spec.vertices[1].partitons'],
      [file, 12, 'spec.edges[0].to'],
    ]);
  });

  const bomb = Array.from({ length: 12 }, (_, n) => `a${n + 1}: &a${n + 1} [${`*a${n}, `.repeat(9)}]`).join('\n');
  const refused = [
    ['a repeated key', 'x.json', '{\n"spec": 1,\n"spec": 2}', '"spec" is given twice', 3],
    ['a comment in JSON', 'x.json', '{\n// why\n"spec": 1}', 'no comments', 2],
    ['JSON that is cut short', 'x.json', '{"spec": {', 'syntax', 1],
    ['a number that would be rounded', 'x.yaml', 'a: 1\nb: 9007199254740993', 'in quotes', 2],
    ['a code that would lose its zeros', 'x.yaml', 'a: 007', 'in quotes', 1],
    ['an unknown code page', 'x.yaml', Buffer.from(texts.yaml, 'latin1'), 'Save it as UTF-8'],
    ['a comment above JSON', 'x.json', `// why\n${texts.json}`, 'comment', 1],
    ['a code fence', 'x.yaml', `\`\`\`yaml\n${texts.yaml}\`\`\`\n`, 'code fence', 1],
    ['a no-break space', 'x.yaml', texts.yaml.replace('name: ', 'name:\u00a0'), 'no-break space', 2],
    ['nothing', 'x.yaml', '# empty\n', 'no topology'],
    ['two topologies', 'x.yaml', `${texts.yaml}---\n${texts.yaml}`, '2 topologies'],
    ['too many bytes', 'x.yaml', '#'.repeat(2 ** 20 + 1), '1 MiB'],
    ['aliases that multiply', 'x.yaml', `a0: &a0 x\n${bomb}`, 'aliases'],
    ['an alias within itself', 'x.yaml', 'a: &a [*a]', 'not plain data'],
    ['nesting without end', 'x.json', '['.repeat(20_000) + ']'.repeat(20_000), 'Flatten'],
  ];
  for (const [fault, name, content, words, line] of refused) {
    it(`is refused for ${fault}`, async () => {
      const [problem] = await problemsOf(loadPlan(write(name, content)));
      expect(problem.file).to.equal(join(folder, name));
      expect(problem.message).to.include(words);
      if (line) expect(problem.line).to.equal(line);
    });
  }

  it('gives a plan or a list of problems, whatever one field is changed to', async () => {
    const vertices = [
      source('in', { kafka: { topic: 't', start: 'latest' }, keyBy: ['k'] }),
      map('lap'),
      reduce(),
      sink('out', { log: {}, fallback: { file: { path: 'o' } } }),
    ];
    const whole = pipeline(vertices, {
      edges: [edge('in', 'work'), edge('work', 'lap', { chain: true }), edge('lap', 'out')],
    });
    const pathsOf = (value, path) => [
      path,
      ...(typeof value === 'object' ? Object.keys(value).flatMap((name) => pathsOf(value[name], [...path, name])) : []),
    ];
    const values = fc.oneof(
      fc.jsonValue({ maxDepth: 2 }),
      fc.constantFrom(undefined, null, 'in', 'lap', 'work', 'out', '${', '\0', '2025-13-45'),
    );
    const survives = async (path, value) => {
      const changed = structuredClone(whole);
      path.slice(0, -1).reduce((parent, name) => parent[name], changed)[path.at(-1)] = value;
      const outcome = await planFor(changed).catch((error) => error);
      if (outcome instanceof Error) expect(outcome, outcome.stack).to.be.instanceOf(TopologyError);
      else expect(outcome.vertices.length).to.be.at.least(4);
    };
    await fc.assert(fc.asyncProperty(fc.constantFrom(...pathsOf(whole, []).slice(1)), values, survives), {
      seed,
      numRuns: 100,
    });
  });
});
