import type { Command } from 'commander';

export function register(program: Command): void {
  program
    .command('graph')
    .description('Print a topology as a Mermaid flowchart')
    .argument('<topology>', 'a JSON or YAML file')
    .action(async (file: string) => {
      const { loadPlan } = await import('../../src/topology/load.js');
      const { mermaidOf } = await import('../../src/topology/mermaid.js');
      process.stdout.write(mermaidOf((await loadPlan(file)).plan));
    });
}
