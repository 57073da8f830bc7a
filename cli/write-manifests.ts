import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { UsageError } from '../src/errors.js';
import { adviceOn, manifestsOf } from '../src/manifests/manifests.js';
import { loadPlan } from '../src/topology/load.js';
import { resolveSettings } from './settings.js';

export interface ManifestFlags {
  readonly out: string;
  readonly image?: string;
  readonly brokers?: string;
  readonly force?: boolean;
}

export async function writeManifests(path: string, { out, image, brokers, force }: ManifestFlags): Promise<void> {
  const { plan } = await loadPlan(path);
  const deployment = {
    plan,
    topologyPath: resolve(path),
    image: image ?? `${plan.name}:latest`,
    brokers: resolveSettings({ brokers }, {}, plan.name).kafka?.brokers,
  };
  const files = Object.entries(manifestsOf(deployment)).map(([name, text]) => ({ file: join(out, name), text }));
  const differing = files.filter(({ file, text }) => existsSync(file) && readFileSync(file, 'utf8') !== text);
  if (differing.length > 0 && force !== true) {
    const names = differing.map(({ file }) => file).join(', ');
    throw new UsageError(`Nothing was written, since it would replace ${names}. Choose another --out, or add --force.`);
  }
  mkdirSync(out, { recursive: true });
  for (const { file, text } of files) {
    writeFileSync(file, text);
    console.log(file);
  }
  for (const advice of adviceOn(deployment)) console.error(advice);
}
