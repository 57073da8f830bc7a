import type { Command } from 'commander';
import { adminOption } from '../admin/client.js';
import type { ReplayFlags } from '../pause-pipeline.js';

const actions = (): Promise<typeof import('../pause-pipeline.js')> => import('../pause-pipeline.js');

export function register(program: Command): void {
  program
    .command('pause')
    .description('stop the sources, let the buffers drain, and hold the pipeline until "resume"')
    .addOption(adminOption())
    .action(async ({ admin }: { admin: string }) => (await actions()).pause(admin));
  program
    .command('resume')
    .description('let a paused pipeline go on')
    .addOption(adminOption())
    .action(async ({ admin }: { admin: string }) => (await actions()).resume(admin));
  program
    .command('replay')
    .description('make a Kafka or file source of a paused pipeline read again')
    .requiredOption(
      '--from <time|offset>',
      'a time such as 2024-03-09T14:00:00Z, or an offset (files: records to skip)',
    )
    .option('--source <vertex>', 'which source, if there are several')
    .option('--yes', 'do not ask first')
    .addOption(adminOption())
    .action(async (flags: ReplayFlags) => (await actions()).replay(flags));
}
