import { readFileSync } from 'node:fs';
import { expect } from 'chai';

describe('the API report', () => {
  it('is what the built entry points export (after a change on purpose, run "make api")', async () => {
    const { apiReport, reportPath } = await import('../scripts/api-report.js');
    expect(apiReport()).to.equal(readFileSync(reportPath, 'utf8'));
  });
});
