import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { root } from './support/pipeline.js';

const BUNDLES = ['cli/main', 'cli/compose/host-thread', 'src/isb/embedded/writer', 'src/handlers/isolated/guest'];
/** Releases before 20.19 cannot require an ES module, and later ones can be told not to. */
const AS_EARLY_NODE_20 = ['--no-experimental-require-module'].filter((flag) =>
  process.allowedNodeEnvironmentFlags.has(flag),
);

describe('the bundled entry points', () => {
  it('require only packages that every Node 20 can require, those that few pipelines load included', () => {
    const text = BUNDLES.map((name) => readFileSync(join(root, `dist/${name}.js`), 'utf8')).join('');
    const names = [
      ...new Set(Array.from(text.matchAll(/module\.exports = __require\("(.*?)"\)/g), ([, name]) => name)),
    ];
    expect(names).to.include.members(['lmdb', 'selfsigned']);
    const script = `for (const name of ${JSON.stringify(names)}) require(name); console.log('loaded')`;
    const printed = execFileSync(process.execPath, [...AS_EARLY_NODE_20, '-e', script], { cwd: root });
    expect(printed.toString()).to.equal('loaded\n');
  });
});
