import { Option, type Command } from 'commander';
import { adminOption } from '../admin/client.js';
import type { TailFlags } from '../inspect.js';

export function register(program: Command): void {
  program
    .command('tail')
    .description('follow the messages that reach a vertex, or that it sends, as they are committed')
    .argument('<vertex>')
    .addOption(adminOption())
    .addOption(
      new Option('--side <side>', 'default: the input, if that passes through a buffer').choices(['input', 'output']),
    )
    .option('--key <key>', 'only messages with this key; repeat it for several keys', collect)
    .option('-n, --count <n>', 'stop after this many messages')
    .option('--rate <n>', 'show at most this many a second, and count the rest (default: 1000)')
    .option('--json', 'print JSON Lines, with headers')
    .action(async (vertex: string, flags: TailFlags) => (await import('../inspect.js')).printTail(vertex, flags));
}

function collect(key: string, earlier: string[] = []): string[] {
  return [...earlier, key];
}
