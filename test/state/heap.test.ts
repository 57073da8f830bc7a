import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';

describe('the cache budget', () => {
  it('bounds the real heap, whatever the shape of the state', () => {
    const probe = fileURLToPath(new URL('heap-probe.ts', import.meta.url));
    const shares = JSON.parse(
      execFileSync(process.execPath, ['--expose-gc', '--import', 'tsx', probe], { encoding: 'utf8' }),
    );
    expect(shares).to.have.keys('numbers', 'records', 'lists', 'maps');
    for (const [shape, share] of Object.entries(shares)) expect(share, shape).to.be.within(0.25, 1.2);
  });
});
