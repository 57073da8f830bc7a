import type { Command } from 'commander';

/** The flags that say where a pipeline's data is. Each is also a `MILLRACE_…` variable. */
export function withStorageOptions(command: Command): Command {
  return command
    .option('--brokers <host:port,…>', 'put the buffers on these Kafka brokers (default: embedded)')
    .option('--data <dir>', 'the folder of the embedded log or the state cache (default: .millrace/<name>)')
    .option('--config <file>', 'node settings, as JSON or YAML');
}
