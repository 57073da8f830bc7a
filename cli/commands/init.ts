import type { Command } from 'commander';

export function register(program: Command): void {
  program
    .command('init')
    .description('write a starter project: a topology, a typed handler, a test and a Makefile')
    .argument('<dir>', 'a new or existing folder; nothing in it is overwritten')
    .action(async (folder: string) => (await import('../init-project.js')).initProject(folder));
}
