import { sleep } from '../../../clock.js';
import { UsageError } from '../../../errors.js';
import type { KafkaClient } from '../client.js';
import { bufferTopic, controlTopic, defaultSourceGroup, liveTopic, mirrorGroup, placementGroup } from '../names.js';
import { hasCode } from '../protocol.js';
import { TopicAdmin } from './admin.js';
import { deleteGroup, GROUP_CODE, groupNodes } from './group-requests.js';
import { DEFAULT_SESSION_TIMEOUT_MS } from './membership.js';
import { vertexTopics } from './topics.js';

const POLL_MS = 200;
const EXPIRY_SLACK_MS = 1500;

interface ResetOptions {
  readonly client: KafkaClient;
  readonly pipeline: string;
  /** That of the nodes. One that was killed looks live for this long, so a refusal takes this long too. */
  readonly sessionTimeoutMs?: number;
}

/** Deletes a pipeline's own topics and groups, never one that its topology names. False if it had no topics. */
export async function resetKafka(options: ResetOptions): Promise<boolean> {
  const { client, pipeline } = options;
  const { cluster } = client;
  await waitUntilNoNodeIsLive(options);
  const admin = new TopicAdmin(cluster);
  const all = await admin.list();
  const data = vertexTopics(pipeline, all);
  for (const group of [placementGroup(pipeline), mirrorGroup(pipeline), ...defaultSourceGroups(pipeline, data)]) {
    await resetGroup(client, pipeline, group);
  }
  const own = [liveTopic(pipeline), controlTopic(pipeline)].filter((topic) => all.includes(topic));
  // The control topic goes last: if this is cut short, it tells the next node that data is missing.
  await admin.delete(data);
  await admin.delete(own);
  for (const topic of [...data, ...own]) cluster.forget(topic);
  return data.length + own.length > 0;
}

export async function resetGroup({ cluster }: KafkaClient, pipeline: string, group: string): Promise<void> {
  await cluster
    .retry(`delete the group ${group}`, () => deleteGroup(cluster, group))
    .catch((error: unknown) => {
      if (!hasCode(error, GROUP_CODE.NON_EMPTY_GROUP)) throw error;
      throw new UsageError(`Cannot reset "${pipeline}": the group ${group} has a live member. Stop it first.`);
    });
}

/** A Kafka source without a checkpoint starts at its group's offsets, so with those kept it would not start afresh. */
function defaultSourceGroups(pipeline: string, topics: readonly string[]): string[] {
  return topics
    .map((topic) => topic.split('.').at(-2)!)
    .filter((vertex) => !topics.includes(bufferTopic(pipeline, vertex)))
    .map((vertex) => defaultSourceGroup(pipeline, vertex));
}

async function waitUntilNoNodeIsLive({ client, pipeline, sessionTimeoutMs }: ResetOptions): Promise<void> {
  const { cluster, clock, log } = client;
  const group = placementGroup(pipeline);
  const liveNodes = (): Promise<string[]> => cluster.retry(`look at ${group}`, () => groupNodes(cluster, group));
  let nodes = await liveNodes();
  if (nodes.length > 0) log.info({ nodes }, 'Waiting to see whether these nodes are still live');
  const deadlineMs = clock.now() + (sessionTimeoutMs ?? DEFAULT_SESSION_TIMEOUT_MS) + EXPIRY_SLACK_MS;
  while (nodes.length > 0) {
    if (clock.now() > deadlineMs) {
      throw new UsageError(
        `Cannot reset "${pipeline}" while nodes are running it: ${nodes.sort().join(', ')}. Stop them first.`,
      );
    }
    await sleep(clock, POLL_MS);
    nodes = await liveNodes();
  }
}
