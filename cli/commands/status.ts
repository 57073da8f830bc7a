import type { Command } from 'commander';
import type { Status } from '../../src/cluster/status.js';
import { adminOption, askAdmin } from '../admin/client.js';

export function register(program: Command): void {
  program
    .command('status')
    .description("show a running pipeline's nodes, counts and watermarks")
    .addOption(adminOption())
    .option('--json', 'print it as JSON')
    .action(async ({ admin, json }: { admin: string; json?: boolean }) => {
      const status = await askAdmin<Status>(admin, 'status');
      console.log(json ? JSON.stringify(status, null, 2) : (await import('../status-text.js')).statusText(status));
    });
}
