import type { Attachment } from '../port.js';
import type { Draft } from './packing.js';

/** A sink's records, for the transaction of a claim on the same cluster. */
interface KafkaAttachment extends Attachment {
  readonly drafts: readonly Draft[];
}

const systemOf = (clusterId: string): string => `Kafka cluster ${clusterId}`;

export function attach(clusterId: string, drafts: readonly Draft[]): KafkaAttachment {
  return { system: systemOf(clusterId), drafts };
}

export function draftsOf(clusterId: string, attachment: Attachment): readonly Draft[] {
  if (attachment.system !== systemOf(clusterId)) {
    throw new Error(`A transaction on ${systemOf(clusterId)} cannot take in writes to ${attachment.system}.`);
  }
  return (attachment as KafkaAttachment).drafts;
}
