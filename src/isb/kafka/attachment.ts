import type { Attachment } from '../port.js';
import type { Parcel } from './batch-writer.js';

/** A sink's records, for the transaction of a claim on the same cluster. */
interface KafkaAttachment extends Attachment {
  readonly parcels: readonly Parcel[];
}

const systemOf = (clusterId: string): string => `Kafka cluster ${clusterId}`;

export function attach(clusterId: string, parcels: readonly Parcel[]): KafkaAttachment {
  return { system: systemOf(clusterId), parcels };
}

export function parcelsOf(clusterId: string, attachment: Attachment): readonly Parcel[] {
  if (attachment.system !== systemOf(clusterId)) {
    throw new Error(`A transaction on ${systemOf(clusterId)} cannot take in writes to ${attachment.system}.`);
  }
  return (attachment as KafkaAttachment).parcels;
}
