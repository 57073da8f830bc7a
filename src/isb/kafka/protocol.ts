/** The requests of the data path, each at one version that Kafka 2.8 and newer accept, and the brokers' error codes. */
export interface Api {
  readonly key: number;
  readonly version: number;
}

/** The kind of resource that a request about a topic's settings names. */
export const TOPIC_RESOURCE = 2;

export const API = {
  produce: { key: 0, version: 7 },
  fetch: { key: 1, version: 11 },
  listOffsets: { key: 2, version: 5 },
  metadata: { key: 3, version: 10 },
  offsetCommit: { key: 8, version: 5 },
  offsetFetch: { key: 9, version: 3 },
  findCoordinator: { key: 10, version: 2 },
  deleteRecords: { key: 21, version: 1 },
  initProducerId: { key: 22, version: 4 },
  addPartitionsToTxn: { key: 24, version: 2 },
  endTxn: { key: 26, version: 2 },
  describeConfigs: { key: 32, version: 2 },
} as const satisfies Record<string, Api>;

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

export const placeOf = ({ topic, partition }: TopicPartition): string => `${topic}/${partition}`;

const PASSING = {
  CORRUPT_MESSAGE: 2,
  UNKNOWN_TOPIC_OR_PARTITION: 3,
  LEADER_NOT_AVAILABLE: 5,
  NOT_LEADER_OR_FOLLOWER: 6,
  REQUEST_TIMED_OUT: 7,
  BROKER_NOT_AVAILABLE: 8,
  REPLICA_NOT_AVAILABLE: 9,
  NETWORK_EXCEPTION: 13,
  COORDINATOR_LOAD_IN_PROGRESS: 14,
  COORDINATOR_NOT_AVAILABLE: 15,
  NOT_COORDINATOR: 16,
  NOT_ENOUGH_REPLICAS: 19,
  NOT_ENOUGH_REPLICAS_AFTER_APPEND: 20,
  CONCURRENT_TRANSACTIONS: 51,
  OPERATION_NOT_ATTEMPTED: 55,
  KAFKA_STORAGE_ERROR: 56,
  FENCED_LEADER_EPOCH: 74,
  UNKNOWN_LEADER_EPOCH: 75,
  OFFSET_NOT_AVAILABLE: 78,
} as const;

export const CODE = {
  ...PASSING,
  UNKNOWN_SERVER_ERROR: -1,
  OFFSET_OUT_OF_RANGE: 1,
  MESSAGE_TOO_LARGE: 10,
  INVALID_TOPIC_EXCEPTION: 17,
  RECORD_LIST_TOO_LARGE: 18,
  UNKNOWN_MEMBER_ID: 25,
  TOPIC_AUTHORIZATION_FAILED: 29,
  GROUP_AUTHORIZATION_FAILED: 30,
  CLUSTER_AUTHORIZATION_FAILED: 31,
  INVALID_TIMESTAMP: 32,
  POLICY_VIOLATION: 44,
  OUT_OF_ORDER_SEQUENCE_NUMBER: 45,
  DUPLICATE_SEQUENCE_NUMBER: 46,
  INVALID_PRODUCER_EPOCH: 47,
  INVALID_TXN_STATE: 48,
  INVALID_PRODUCER_ID_MAPPING: 49,
  INVALID_TRANSACTION_TIMEOUT: 50,
  TRANSACTIONAL_ID_AUTHORIZATION_FAILED: 53,
  UNKNOWN_PRODUCER_ID: 59,
  GROUP_ID_NOT_FOUND: 69,
  INVALID_RECORD: 87,
  PRODUCER_FENCED: 90,
} as const;

const passingCodes = new Set<number>(Object.values(PASSING));
const codeNames = new Map<number, string>(Object.entries(CODE).map(([name, code]) => [code, name]));

/** A broker answered with an error code. */
export class BrokerError extends Error {
  constructor(
    readonly code: number,
    subject: string,
  ) {
    super(`Kafka answered ${codeNames.get(code) ?? `error ${code}`} for ${subject}`);
  }
}

/** No answer came, so a request that was sent may or may not take effect, even later. */
export class ConnectionError extends Error {}

export function check(code: number, subject: string): void {
  if (code !== 0) throw new BrokerError(code, subject);
}

export function hasCode(error: unknown, ...codes: number[]): boolean {
  return error instanceof BrokerError && codes.includes(error.code);
}

export function isPassing(error: unknown): boolean {
  return error instanceof ConnectionError || (error instanceof BrokerError && passingCodes.has(error.code));
}
