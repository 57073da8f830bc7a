/** The small requests about a partition's offsets and a topic's settings. All retry within the cluster's patience. */
import type { Cluster } from './cluster.js';
import type { Isolation } from './fetcher.js';
import { API, type Api, check, CODE, placeOf, TOPIC_RESOURCE, type TopicPartition } from './protocol.js';
import { type WireReader, WireWriter } from './wire.js';

const SPECIAL_TIMES = { start: -2, end: -1 };
const BROKER_TIMEOUT_MS = 5000;

interface LeaderRequest<T> {
  readonly purpose: string;
  readonly api: Api;
  write(request: WireWriter, leaderEpoch: number): WireWriter;
  read(response: WireReader): T;
}

function askLeader<T>(
  cluster: Cluster,
  place: TopicPartition,
  ask: LeaderRequest<T>,
  signal?: AbortSignal,
): Promise<T> {
  const attempt = async (): Promise<T> => {
    const { broker, epoch } = await cluster.leader(place);
    try {
      const response = await cluster.send(broker, ask.api, ask.write(new WireWriter(), epoch).finish());
      return response.skip(4).byTopic(() => ask.read(response))[0]!;
    } catch (error) {
      cluster.forget(place.topic);
      throw error;
    }
  };
  return cluster.retry(`${ask.purpose} ${placeOf(place)}`, attempt, signal);
}

/** For a time, the first offset at or after it, or else the end. A committed end stops at any open transaction. */
export async function listOffset(
  cluster: Cluster,
  place: TopicPartition,
  at: 'start' | 'end' | number,
  isolation: Isolation = 'committed',
  signal?: AbortSignal,
): Promise<number> {
  // Asked first, so that a record which arrives between the two requests is not passed over.
  const endOffset = typeof at === 'number' ? await listOffset(cluster, place, 'end', isolation, signal) : -1;
  const timeMs = typeof at === 'number' ? Math.max(at, 0) : SPECIAL_TIMES[at];
  const ask: LeaderRequest<number> = {
    purpose: 'list the offsets of',
    api: API.listOffsets,
    write: (request, leaderEpoch) =>
      request
        .int32(-1)
        .int8(isolation === 'committed' ? 1 : 0)
        .byTopic([place], () => request.int32(place.partition).int32(leaderEpoch).int64(timeMs)),
    read(response) {
      check(response.int16(), placeOf(place));
      return response.skip(8).int64();
    },
  };
  const offset = await askLeader(cluster, place, ask, signal);
  return offset < 0 ? endOffset : offset;
}

export function deleteRecords(cluster: Cluster, place: TopicPartition, beforeOffset: number): Promise<void> {
  return askLeader(cluster, place, {
    purpose: 'trim',
    api: API.deleteRecords,
    write: (request) =>
      request.byTopic([place], () => request.int32(place.partition).int64(beforeOffset)).int32(BROKER_TIMEOUT_MS),
    read(response) {
      const code = response.skip(8).int16();
      // The leader has trimmed by then; it only gave up waiting for a follower to do the same.
      if (code !== CODE.REQUEST_TIMED_OUT) check(code, placeOf(place));
    },
  });
}

export function fetchGroupOffset(
  cluster: Cluster,
  group: string,
  place: TopicPartition,
  signal?: AbortSignal,
): Promise<number | undefined> {
  const ask = async (broker: string): Promise<number | undefined> => {
    const request = new WireWriter().string(group);
    request.byTopic([place], () => request.int32(place.partition));
    const response = await cluster.send(broker, API.offsetFetch, request.finish());
    const [offset = -1] = response.skip(4).byTopic(() => {
      const found = response.int64();
      response.string();
      check(response.int16(), `group ${group}`);
      return found;
    });
    const code = response.int16();
    if (code !== CODE.GROUP_ID_NOT_FOUND) check(code, `group ${group}`);
    return offset < 0 ? undefined : offset;
  };
  const attempt = (): Promise<number | undefined> => cluster.withCoordinator({ kind: 'group', id: group }, ask);
  return cluster.retry(`read the offsets of group ${group}`, attempt, signal);
}

/** Brokers take this only for a group that has no members. */
export function commitGroupOffsets(
  cluster: Cluster,
  group: string,
  offsets: readonly (TopicPartition & { readonly offset: number })[],
  signal?: AbortSignal,
): Promise<void> {
  const ask = async (broker: string): Promise<void> => {
    const request = new WireWriter().string(group).int32(-1).string('');
    request.byTopic(offsets, ({ partition, offset }) => request.int32(partition).int64(offset).string(''));
    const response = await cluster.send(broker, API.offsetCommit, request.finish());
    response.skip(4).byTopic(() => check(response.int16(), `group ${group}`));
  };
  const attempt = (): Promise<void> => cluster.withCoordinator({ kind: 'group', id: group }, ask);
  return cluster.retry(`store the offsets of group ${group}`, attempt, signal);
}

/** Empty where this user may not see the topic's settings. */
export function topicSettings(
  cluster: Cluster,
  topic: string,
  names: readonly string[],
  signal?: AbortSignal,
): Promise<Map<string, string>> {
  const attempt = async (): Promise<Map<string, string>> => {
    const request = new WireWriter().int32(1).int8(TOPIC_RESOURCE).string(topic);
    request.array(names, (name) => request.string(name)).int8(0);
    const response = await cluster.sendToAny(API.describeConfigs, request.finish());
    const code = response.skip(8).int16();
    if (code !== CODE.TOPIC_AUTHORIZATION_FAILED) check(code, `topic ${topic}`);
    response.string(); // The error's text.
    response.skip(1).string(); // The resource.
    const settings = response.array(() => {
      const setting = [response.string(), response.string()] as const;
      response.skip(7); // Three flags, and an empty list of synonyms.
      return setting;
    });
    return new Map(settings);
  };
  return cluster.retry(`read the settings of topic ${topic}`, attempt, signal);
}
