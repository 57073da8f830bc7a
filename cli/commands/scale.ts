import type { Command } from 'commander';
import { UsageError } from '../../src/errors.js';
import type { Scaled } from '../../src/scale/by-hand.js';
import { adminOption, askAdmin } from '../admin/client.js';

export function register(program: Command): void {
  program
    .command('scale')
    .description("set a vertex's replica count, over all nodes")
    .argument('<vertex>')
    .argument('<replicas>')
    .addOption(adminOption())
    .action(async (vertex: string, count: string, { admin }: { admin: string }) => {
      if (!/^\d+$/.test(count))
        throw new UsageError(`${JSON.stringify(count)} is no count. Give a whole number from 0.`);
      const { replicas, automatic } = await askAdmin<Scaled>(admin, 'scale', { vertex, replicas: Number(count) });
      for (const [name, set] of Object.entries(replicas)) console.log(`"${name}" is set to ${set} replica(s).`);
      if (automatic) console.log('The autoscaler goes on from there. To keep a count, set "scale.disabled".');
    });
}
