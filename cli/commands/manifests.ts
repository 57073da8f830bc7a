import type { Command } from 'commander';
import type { ManifestFlags } from '../write-manifests.js';

export function register(program: Command): void {
  program
    .command('manifests')
    .description('write a Dockerfile, Kubernetes manifests and a systemd unit for a topology')
    .argument('<topology>')
    .option('--out <dir>', 'the folder to write to', 'manifests')
    .option('--image <name>', 'the image that the StatefulSet runs (default: <pipeline>:latest)')
    .option('--brokers <host:port,…>', 'the Kafka brokers of the nodes')
    .option('--force', 'replace files that differ')
    .action(async (path: string, flags: ManifestFlags) =>
      (await import('../write-manifests.js')).writeManifests(path, flags),
    );
}
