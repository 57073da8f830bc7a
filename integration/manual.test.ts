import { execFile } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { freePort, scratchFolder, until } from '../test/support/basics.js';
import { millrace, program, root } from './support/pipeline.js';
import { needTool } from './support/tools.js';

const run = promisify(execFile);
const read = (...path) => readFileSync(join(root, ...path), 'utf8');
const blocks = (page, kind) =>
  [...page.matchAll(new RegExp(`^\`\`\`${kind}\\n(.*?)\\n\`\`\`$`, 'gms'))].map((match) => match[1]);

describe('the manual', function () {
  this.timeout(300_000);

  it('has a tutorial whose commands print what it says', async () => {
    const page = read('docs/tutorial.md');
    const [cwd, bin] = [scratchFolder(), scratchFolder()];
    symlinkSync(program, join(bin, 'millrace'));
    const env = { PATH: `${bin}:${process.env.PATH}`, HOME: cwd, MILLRACE_ADMIN: 'off' };
    const { stdout } = await run('bash', ['-ec', blocks(page, 'sh').join('\necho @@@\n')], { cwd, env });
    const printed = stdout.split('@@@');
    expect(blocks(page, 'text')).to.have.length(printed.length);
    blocks(page, 'text').forEach((text, step) => expect(printed[step]).to.contain(text));
  });

  it('opens with the topology that `make run` runs', () => {
    const { $schema, ...example } = JSON.parse(read('config/accounts/topology.json'));
    expect(JSON.parse(blocks(read('README.md'), 'json')[0])).to.deep.equal(example);
  });

  it('links only to files and headings that exist', () => {
    const anchors = (path) =>
      [...read(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
    const broken = ['README.md', ...readdirSync(join(root, 'docs')).map((name) => `docs/${name}`)]
      .filter((page) => page.endsWith('.md'))
      .flatMap((page) => [...read(page).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)].map(([, link]) => ({ page, link })))
      .filter(({ page, link }) => {
        const [file, anchor] = link.split('#');
        const target = file === '' ? page : join(dirname(page), file);
        return !existsSync(join(root, target)) || (anchor !== undefined && !anchors(target).includes(anchor));
      });
    expect(broken).to.deep.equal([]);
  });

  it('has a serving example that answers its curl lines', async function () {
    needTool(this, 'curl');
    // The example's ports may be taken here, so it is moved to free ones.
    const [port, securePort] = [await freePort(), await freePort()];
    const cwd = scratchFolder();
    cpSync(join(root, 'config/serving'), cwd, { recursive: true });
    writeFileSync(
      join(cwd, 'topology.yaml'),
      read('config/serving/topology.yaml').replace('http: 8080', `{ http: ${port}, https: ${securePort} }`),
    );
    const node = millrace(['run', 'topology.yaml', '--admin', 'off'], { cwd });
    try {
      await until('it is ready', () =>
        fetch(`http://127.0.0.1:${port}/readyz`).then(
          ({ ok }) => ok,
          () => false,
        ),
      );
      const lines = blocks(read('docs/serving.md'), 'sh')[1].replaceAll(':8080', `:${port}`);
      const { stdout } = await run('bash', ['-ec', lines], { env: { PATH: process.env.PATH } });
      expect(stdout).to.contain('mill 4\nrace 4').and.contain('"id":"first"').and.contain('data: by 2');
    } finally {
      await node.kill9();
    }
  });

  // Each of the other examples is run by the tests of its subject.
  const examples = {
    accounts: ['balances.jsonl', 12, '{"account":"A-100","cents":-100,"accepted":false,"balance":0}'],
    'windowed-counts': ['counts.jsonl', 4, '{"keys":["home"],"start":1740830400000,"end":1740830460000,"count":2}'],
    'sorted-join': ['stock.jsonl', 10, '{"item":"tea","at":"2025-03-01T09:10:00Z","inStock":0}'],
    enrich: ['orders.jsonl', 4, '{"id":1,"amount":20,"currency":"USD","euros":18}'],
  };
  for (const [name, [file, count, line]] of Object.entries(examples)) {
    it(`has an example ${name} that runs`, async () => {
      const cwd = scratchFolder();
      cpSync(join(root, 'config', name), cwd, { recursive: true, filter: (path) => !path.endsWith('/out') });
      await run(
        process.execPath,
        [program, 'run', readdirSync(cwd).find((it) => it.startsWith('topology.')), '--admin', 'off'],
        { cwd },
      );
      expect(
        readFileSync(join(cwd, 'out', file), 'utf8')
          .trimEnd()
          .split('\n'),
      )
        .to.have.length(count)
        .and.include(line);
    });
  }
});
