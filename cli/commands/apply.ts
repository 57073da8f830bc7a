import type { Command } from 'commander';
import { adminOption } from '../admin/client.js';

export function register(program: Command): void {
  program
    .command('apply')
    .description('update a running pipeline to a topology and its handlers, and wait for the outcome')
    .argument('<topology>', 'a JSON or YAML file')
    .addOption(adminOption())
    .option('--dry-run', 'show and check the changes, but make none')
    .action(async (path: string, flags: { admin: string; dryRun?: boolean }) =>
      (await import('../apply-topology.js')).applyTopology(path, flags),
    );
}
