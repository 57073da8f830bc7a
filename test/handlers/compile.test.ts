import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { HaltError, UsageError } from '../../src/errors.js';
import { compileHandlers } from '../../src/handlers/compile.js';
import { loadExport } from '../../src/handlers/load.js';
import { rejection } from '../isb/contract.js';
import { scratchFolder } from '../support/basics.js';
import { compiled, handlerCode, writeProject } from './project.js';

const load = async (files, reference) => loadExport((await compiled(writeProject(files), reference)).code);
const DUAL_PACKAGE = {
  'node_modules/dual/package.json': JSON.stringify({ exports: { import: './a.mjs', require: './b.cjs' } }),
  'node_modules/dual/a.mjs': 'export default "imported"',
  'node_modules/dual/b.cjs': 'module.exports = "required"',
};

describe('compiling handlers', () => {
  const cases = [
    [
      'TypeScript with local imports',
      'h.ts',
      {
        'h.ts': 'import { n } from "./lib/n.js"; export default n as number',
        'lib/n.ts': 'export const n: number = 7',
      },
      7,
    ],
    ['a named export', 'h.mts#b', { 'h.mts': 'export const a = 1, b = 2' }, 2],
    [
      'top-level await and JSON',
      'h.mjs',
      { 'h.mjs': 'import j from "./j.json"; export default await j.n', 'j.json': '{"n":3}' },
      3,
    ],
    [
      'CommonJS',
      'h.cjs',
      { 'h.cjs': 'module.exports = require("./n.cjs") + require("node:path").sep', 'n.cjs': 'module.exports = 4' },
      '4/',
    ],
    ['a named export of CommonJS', 'h.js#a', { 'h.js': 'exports.a = 5' }, 5],
    ['an imported package', 'h.ts', { ...DUAL_PACKAGE, 'h.ts': 'export { default } from "dual"' }, 'imported'],
    [
      'a package imported later',
      'h.ts',
      { ...DUAL_PACKAGE, 'h.ts': 'export default (await import("dual")).default' },
      'imported',
    ],
    ['a required package', 'h.cjs', { ...DUAL_PACKAGE, 'h.cjs': 'module.exports = require("dual")' }, 'required'],
    [
      'a package whose name is computed',
      'h.cjs',
      { ...DUAL_PACKAGE, 'h.cjs': 'module.exports = require(["du", "al"].join(""))' },
      'required',
    ],
    [
      'an optional package that is absent',
      'h.cjs',
      { 'h.cjs': 'try { require("absent") } catch { module.exports = 6 }' },
      6,
    ],
    [
      'a require of its own',
      'h.mjs',
      {
        ...DUAL_PACKAGE,
        'h.mjs':
          '#!/usr/bin/env node\nimport { createRequire } from "node:module"; const require = createRequire(import.meta.url); export default require("dual")',
      },
      'required',
    ],
  ];
  for (const [what, reference, files, expected] of cases) {
    it(`loads ${what}`, async () => expect(await load(files, reference)).to.equal(expected));
  }

  it('tells each file where its source is', async () => {
    const folder = realpathSync(
      writeProject({
        'h.ts': 'import a from "./a/a.js"; import b from "./b/b.cjs"; export default [import.meta.url, a, ...b]',
        'a/a.ts': 'export default import.meta.resolve("./x.txt")',
        'b/b.cjs': 'module.exports = [__dirname, require.resolve("./c.cjs")]',
        'b/c.cjs': '',
      }),
    );
    const url = (name) => pathToFileURL(join(folder, name)).href;
    const expected = [url('h.ts'), url('a/x.txt'), join(folder, 'b'), join(folder, 'b/c.cjs')];
    expect(await loadExport((await compiled(folder, 'h.ts')).code)).to.eql(expected);
  });

  it('hashes the same in any folder, anew when an import changes, and keeps the old copy', async () => {
    const files = { 'h.ts': 'export { default } from "./n.js"; import.meta.url', 'n.ts': 'export default 1' };
    const [folder, dataDir] = [writeProject(files), scratchFolder()];
    const first = await compiled(folder, 'h.ts', dataDir);
    expect((await compiled(writeProject(files), 'h.ts')).hash).to.equal(first.hash);
    const second = await compiled(writeProject({ 'n.ts': 'export default 2' }, folder), 'h.ts', dataDir);
    expect(second.hash).not.to.equal(first.hash);
    expect([await loadExport(first.code), await loadExport(second.code)]).to.eql([1, 2]);
  });

  it("reaches handlers anywhere in the plan, and leaves a handler's config alone", async () => {
    const folder = writeProject({ 'h.ts': 'export default 1' });
    const config = { kind: 'handler', exportName: 'x', path: 'absent' };
    const code = handlerCode(folder, 'h.ts', { config });
    const given = { baseDir: folder, vertices: [{ source: { store: { code } } }], sideInputs: [{ code }] };
    const { plan } = await compileHandlers(given, scratchFolder());
    for (const found of [plan.vertices[0].source.store.code, plan.sideInputs[0].code]) {
      expect(await loadExport(found)).to.equal(1);
      expect(found.config).to.eql(config);
    }
  });

  const faults = [
    ['a syntax error', { 'h.ts': 'import "./n.js"', 'n.ts': '\n\nconst = 1' }, UsageError, /n\.ts:3: /],
    ['a missing package', { 'h.ts': '\nimport "absent"' }, UsageError, /h\.ts:2: .*absent/],
    ['a missing file', {}, UsageError, /cannot read the handler .*h\.ts/],
    ['a missing export', { 'h.ts': 'export const a = 1, b = 2' }, HaltError, /no export "default".*a, b/],
    ['a throw while loading', { 'h.ts': 'throw new Error("no luck")' }, HaltError, /h\.ts.*no luck/],
  ];
  for (const [what, files, kind, text] of faults) {
    it(`names ${what}`, async () => {
      const error = await rejection(load(files, 'h.ts'));
      expect(error).to.be.instanceOf(kind);
      expect(error.message).to.match(text);
    });
  }
});
