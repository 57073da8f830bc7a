import type { Command } from 'commander';
import { adminOption } from '../admin/client.js';
import type { InspectFlags } from '../inspect.js';

export function register(program: Command): void {
  program
    .command('state')
    .description("show the committed state or the open windows of one message's keys")
    .argument('<vertex>')
    .argument('[keys...]', 'all keys of the message, in their order')
    .addOption(adminOption())
    .option('--json', 'print the partition too, and all on one line')
    .action(async (vertex: string, keys: string[], flags: InspectFlags) =>
      (await import('../inspect.js')).printState(vertex, keys, flags),
    );
}
