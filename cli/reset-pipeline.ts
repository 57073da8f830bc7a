import { systemClock } from '../src/clock.js';
import { resetDataFolder } from '../src/data-folder.js';
import { loadPlan } from '../src/topology/load.js';
import { Connections } from './compose/connections.js';
import { deleteFromBrokers, deleteSourceGroups } from './compose/storage.js';
import { confirmed } from './confirm.js';
import { createLogger } from './logger.js';
import { resolveSettings, type SettingFlags } from './settings.js';

export async function resetPipeline(path: string, flags: SettingFlags & { yes?: boolean }): Promise<void> {
  const { plan } = await loadPlan(path);
  const settings = resolveSettings(flags, process.env, plan.name);
  const places = [settings.dataDir, ...(settings.kafka ? [`its topics on ${settings.kafka.brokers.join(',')}`] : [])];
  const what = `the stored data of "${plan.name}" (${places.join(' and ')})`;
  if (flags.yes !== true && !(await confirmed(`Delete ${what}?`))) throw new Error('Nothing was deleted.');

  const connections = new Connections(settings, await createLogger(settings.logLevel), systemClock);
  let found: boolean;
  let keptGroups: string[];
  try {
    await deleteFromBrokers(connections, plan.name);
    found = await resetDataFolder(settings.dataDir, plan.name);
    // Last, when it is known that no node is left to mirror its position again.
    keptGroups = await deleteSourceGroups(connections, plan);
  } finally {
    await connections.close();
  }
  console.log(found || settings.kafka ? `Deleted ${what}.` : `Nothing is stored in ${settings.dataDir}.`);
  for (const group of keptGroups)
    console.log(`The group ${group} is left alone, and the next run starts at its offsets. Delete or move them first.`);
  const files = plan.vertices.flatMap((vertex) =>
    vertex.role === 'sink' && vertex.sink.kind === 'file' ? vertex.sink.path : [],
  );
  if (files.length > 0)
    console.log(`What its sinks wrote is left alone. Move it away before the next run: ${files.join(', ')}`);
}
