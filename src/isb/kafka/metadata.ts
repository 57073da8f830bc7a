import { type WireReader, WireWriter } from './wire.js';

interface Leader {
  /** "host:port", or undefined while the partition has no leader. */
  readonly broker: string | undefined;
  readonly epoch: number;
}

export interface TopicInfo {
  /** Changes when the topic is deleted and created again. */
  readonly id: string;
  /** By partition. */
  readonly leaders: readonly Leader[];
}

export interface Metadata {
  readonly clusterId: string;
  readonly brokers: readonly string[];
  readonly topic: (TopicInfo & { readonly code: number }) | undefined;
}

export function metadataRequest(topic: string | undefined): Buffer[] {
  const request = new WireWriter().noTags();
  if (topic === undefined) request.int8(1);
  else request.int8(2).int64(0).int64(0).compactString(topic).noTags();
  // No topic is created, and no permissions are listed.
  return request.int8(0).int8(0).int8(0).noTags().finish();
}

export function readMetadata(response: WireReader): Metadata {
  response.skipTags().skip(4);
  const brokers = new Map(
    response.compactArray(() => {
      const entry = [response.int32(), `${response.compactString()}:${response.int32()}`] as const;
      response.compactString(); // The rack.
      response.skipTags();
      return entry;
    }),
  );
  const clusterId = response.compactString();
  response.skip(4); // The controller.
  const [topic] = response.compactArray(() => {
    const code = response.int16();
    response.compactString();
    const id = response.bytes(16).toString('base64url');
    const partitions = response.skip(1).compactArray(() => {
      const partition = response.skip(2).int32();
      const leader = { partition, broker: brokers.get(response.int32()), epoch: response.int32() };
      // All replicas, those in sync, and those offline.
      for (let list = 0; list < 3; list++) response.compactArray(() => response.int32());
      response.skipTags();
      return leader;
    });
    response.skip(4).skipTags();
    return { code, id, leaders: partitions.sort((a, b) => a.partition - b.partition) };
  });
  return { clusterId, brokers: [...brokers.values()], topic };
}
