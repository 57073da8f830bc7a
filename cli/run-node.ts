import { loadPlan } from '../src/topology/load.js';
import { launchNode } from './compose/launch.js';
import { allowHeapGovernment, shrinkHeapOnceStarted } from './heap-growth.js';
import { createLogger, onTerminal } from './logger.js';
import { showProgress } from './progress.js';
import { resolveSettings, type SettingFlags } from './settings.js';
import { summaryText } from './status-text.js';

const SIGNALS = ['SIGINT', 'SIGTERM'];
/** One Ctrl-C can come twice: from the terminal, and from a parent such as npm. */
const REPEAT_MS = 1000;

/** Runs a node in the foreground until it ends or is told to stop. */
export async function runNode(path: string, flags: SettingFlags & { apply?: boolean }): Promise<void> {
  // Until the node is up it has nothing to commit or hand over.
  let stop = (): void => process.exit(0);
  const onSignal = (): void => {
    stop();
    // With no listener a later signal ends the process, even one with a thread that cannot be stopped.
    setTimeout(() => SIGNALS.forEach((signal) => process.off(signal, onSignal)), REPEAT_MS).unref();
  };
  for (const signal of SIGNALS) process.on(signal, onSignal);

  const topology = await loadPlan(path);
  allowHeapGovernment(topology.plan);
  const settings = resolveSettings(flags, process.env, topology.plan.name);
  const log = await createLogger(settings.logLevel);
  for (const note of topology.notes) log.info(note);
  const { node, closed } = await launchNode(topology, settings, log, { insist: flags.apply });
  stop = () => node.stop();
  shrinkHeapOnceStarted();
  const buffers = settings.kafka === undefined ? `in ${settings.dataDir}` : `on ${settings.kafka.brokers.join(',')}`;
  const admin = node.admin === null ? '' : `, admin at http://${node.admin}`;
  log.info(`Node ${node.nodeId} runs "${topology.plan.name}" with its buffers ${buffers}${admin}`);

  const hideProgress = onTerminal() ? showProgress(() => node.status()) : undefined;
  const ending = await closed;
  hideProgress?.();
  if (ending.kind === 'failed') throw ending.error;
  console.log(summaryText(node.status()));
  if (ending.kind === 'halted') throw new Error(ending.problems.join('\n'));
}
