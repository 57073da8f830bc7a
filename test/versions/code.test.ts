import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { compileHandlers } from '../../src/handlers/compile.js';
import { loadExport } from '../../src/handlers/load.js';
import { planOf } from '../../src/topology/load.js';
import { planLoader } from '../../src/versions/code.js';
import { handlersOf } from '../../src/versions/version.js';
import { writeProject } from '../handlers/project.js';
import { rejection } from '../isb/contract.js';
import { scratchFolder } from '../support/basics.js';
import { sink, source, topology } from './rig.js';

const document = topology([source, { name: 'm', udf: { handler: './h.ts' } }, sink()]);
const project = (number) =>
  writeProject({ 'h.ts': 'export { default } from "./n.ts";', 'n.ts': `export default ${number};` });
const loaderIn = (baseDir) => planLoader({ baseDir, dataDir: scratchFolder(), variables: {} });
const exported = async (loading) => loadExport((await loading).vertices[1].code);

describe("a version's code", function () {
  this.timeout(60_000);
  let folder;
  let handlers;
  before(async () => {
    const { plan } = await planOf(document, (folder = project(2)));
    handlers = handlersOf(plan, (await compileHandlers(plan, scratchFolder())).hashes);
  });

  it("is found in the node's own folder, and kept when its files have gone", async () => {
    const own = project(2);
    const load = loaderIn(own);
    await load({ document, handlers });
    rmSync(join(own, 'h.ts'));
    expect(await exported(load({ document, handlers }))).to.equal(2);
  });

  it('is found in the folder that it was applied from', async () => {
    expect(await exported(loaderIn(project(1))({ document, handlers, folder }))).to.equal(2);
  });

  it('is missed where an imported file differs', async () => {
    const error = await rejection(loaderIn(project(1))({ document, handlers, folder: join(folder, 'elsewhere') }));
    expect(error.message).to.include('lacks the code of h.ts');
  });
});
