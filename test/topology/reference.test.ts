import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { expect } from 'chai';
import { parse } from 'yaml';
import { referenceFiles } from '../../src/topology/reference/files.js';
import { sharedPath } from '../support/shared.js';
import { map, planFor, withVertex, write } from './samples.js';

const committed = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

describe('the topology reference', () => {
  for (const [path, text] of Object.entries(referenceFiles())) {
    it(`is up to date in ${path}`, () => expect(committed(path) === text, 'run `make schema`').to.equal(true));
  }

  it('opens with a valid example', async () => {
    write('total.ts', '');
    const plan = await planFor(parse(/```yaml\n(.*?)```/s.exec(committed('docs/topology.md'))[1]));
    expect(plan.vertices[1].partitions).to.equal(4);
  });
});

describe('the schema for editors', () => {
  let fits;
  before(() => {
    fits = new Ajv({ strictTypes: false }).compile(JSON.parse(committed('config/topology.schema.json')));
  });

  it("takes Numaflow's example specs", function () {
    const folder = sharedPath(this, 'data/numaflow-specs');
    for (const name of readdirSync(folder).filter((file) => file.endsWith('.yaml'))) {
      expect(fits(parse(readFileSync(join(folder, name), 'utf8'))), `${name}: ${JSON.stringify(fits.errors)}`).to.equal(
        true,
      );
    }
  });

  it('takes a variable for a number, but no other text and no unknown field', () => {
    const verdicts = [{ partitions: '${N}' }, { partitions: 'many' }, { partitons: 2 }].map((more) =>
      fits(withVertex(map('work', more))),
    );
    expect(verdicts).to.deep.equal([true, false, false]);
  });
});
