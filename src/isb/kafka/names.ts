/** What a pipeline's topics, transactions and groups are called on the brokers. */
import type { PartitionId } from '../port.js';

/** Every topic of the pipeline starts with this. */
export const topicPrefix = (pipeline: string): string => `millrace.${pipeline}.`;

export const bufferTopic = (pipeline: string, vertex: string): string => `${topicPrefix(pipeline)}${vertex}.buffer`;

/** Compacted. It holds each partition's keyed state and its checkpoint. */
export const stateTopic = (pipeline: string, vertex: string): string => `${topicPrefix(pipeline)}${vertex}.state`;

export const controlTopic = (pipeline: string): string => `${topicPrefix(pipeline)}_control`;

export const liveTopic = (pipeline: string): string => `${topicPrefix(pipeline)}_live`;

export const transactionalId = (pipeline: string, id: PartitionId): string =>
  `${topicPrefix(pipeline)}${id.vertex}.${id.partition}`;

/** The transactional id of a carrier. `sponsor` is "vertex.partition". */
export const carrierId = (pipeline: string, sponsor: string): string => `${topicPrefix(pipeline)}${sponsor}.shared`;

/** The group that the nodes join to share out the partitions. */
export const placementGroup = (pipeline: string): string => `${topicPrefix(pipeline)}_nodes`;

/** The group whose offsets mirror the checkpoints. It has no members, so any node may commit to it. */
export const mirrorGroup = (pipeline: string): string => `millrace.${pipeline}`;

/** The group of a Kafka source that names none. */
export const defaultSourceGroup = (pipeline: string, vertex: string): string => `millrace-${pipeline}-${vertex}`;
