import type { Command } from 'commander';
import { withStorageOptions } from '../node-options.js';
import type { SettingFlags } from '../settings.js';

export function register(program: Command): void {
  withStorageOptions(program.command('reset'))
    .description("delete a pipeline's buffers, state and checkpoints")
    .argument('<topology>', 'a JSON or YAML file')
    .option('--yes', 'do not ask first')
    .action(async (path: string, flags: SettingFlags & { yes?: boolean }) =>
      (await import('../reset-pipeline.js')).resetPipeline(path, flags),
    );
}
