import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { loadPlan } from '../../src/topology/load.js';
import { sharedPath } from '../support/shared.js';

describe("Numaflow's example specs", () => {
  it('all load unchanged', async function () {
    const folder = sharedPath(this, 'data/numaflow-specs');
    const files = readdirSync(folder).filter((name) => name.endsWith('.yaml'));
    expect(files).to.have.length(31);
    for (const file of files) {
      const roles = (await loadPlan(join(folder, file), {})).plan.vertices.map(({ role }) => role);
      expect(roles, file).to.include.members(['source', 'sink']);
    }
  });
});
