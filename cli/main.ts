#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { messageOf, UsageError } from '../src/errors.js';
import { registerCommands } from './commands/all.js';

const EXIT = { done: 0, failed: 1, wrongCall: 2 } as const;

async function main(): Promise<number> {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')) as {
    version: string;
  };
  const program = new Command('millrace')
    .description('Ordered, exactly-once stream processing, on Kafka or an embedded log')
    .version(version)
    .showSuggestionAfterError()
    .exitOverride();
  registerCommands(program);
  try {
    await program.parseAsync();
    return Number(process.exitCode ?? EXIT.done);
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.wrongCall;
    // Line breaks are ours here; any other control character came with users' text.
    console.error(messageOf(error).replace(/[^\P{Cc}\n]/gu, '\uFFFD'));
    return error instanceof UsageError ? EXIT.wrongCall : EXIT.failed;
  }
}

// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) =>
  process.exit(error.code === 'EPIPE' ? EXIT.done : EXIT.failed),
);
const status = await main();
// A timer or socket that a library has left open must not keep the process, once its output is out.
process.stdout.write('', () => process.stderr.write('', () => process.exit(status)));
