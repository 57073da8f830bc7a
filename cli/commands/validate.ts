import type { Command } from 'commander';
import type { Problem } from '../../src/topology/document/problems.js';

export function register(program: Command): void {
  program
    .command('validate')
    .description('Check topologies, and report every error')
    .argument('<files...>', 'JSON or YAML files')
    .action(validate);
}

async function validate(files: readonly string[]): Promise<void> {
  const { loadPlan } = await import('../../src/topology/load.js');
  const { printable, TopologyError } = await import('../../src/topology/document/problems.js');
  const problems: Problem[][] = [];
  for (const file of files) {
    try {
      const { plan, notes } = await loadPlan(file);
      const lines = [`${file}: the ${plan.kind} "${plan.name}" is valid.`, ...notes.map((note) => `  note: ${note}`)];
      process.stdout.write(`${lines.map(printable).join('\n')}\n`);
    } catch (error) {
      if (!(error instanceof TopologyError)) throw error;
      problems.push([...error.problems]);
    }
  }
  if (problems.length > 0) throw new TopologyError(problems.flat());
}
