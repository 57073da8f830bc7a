import type { Command } from 'commander';
import { ADMIN_PORT } from '../../src/settings.js';
import { withStorageOptions } from '../node-options.js';
import type { SettingFlags } from '../settings.js';

export function register(program: Command): void {
  withStorageOptions(program.command('run'))
    .description('start a node')
    .argument('<topology>', 'a JSON or YAML file')
    .option('--node-id <id>', "this node's name in its cluster")
    .option(
      '--admin <host:port|off>',
      `the admin API and dashboard (default: loopback, port ${ADMIN_PORT} or the next free one)`,
    )
    .option('--threads <n>', 'threads for partitions (default: the cores available)')
    .option('--to-end', 'take the present end of every source as its end')
    .option('--apply', 'run this topology even if it is a version that the pipeline has left behind')
    .option('--log-level <level>', 'debug, info, warn, error or silent')
    .action(async (path: string, flags: SettingFlags) => (await import('../run-node.js')).runNode(path, flags));
}
