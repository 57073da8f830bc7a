/**
 * Topic administration. kafkajs's own asks for every topic of the cluster before each call and fails if any of them,
 * anybody's, lacks a leader; and it can change a topic's settings only by replacing them all.
 */
import { UsageError } from '../../../errors.js';
import type { Cluster } from '../cluster.js';
import { type Api, BrokerError, check, CODE, isPassing, TOPIC_RESOURCE } from '../protocol.js';
import { type WireReader, WireWriter } from '../wire.js';

const METADATA = { key: 3, version: 4 };
const CREATE_TOPICS = { key: 19, version: 3 };
const DELETE_TOPICS = { key: 20, version: 3 };
const DESCRIBE_CONFIGS = { key: 32, version: 2 };
const CREATE_PARTITIONS = { key: 37, version: 1 };
const INCREMENTAL_ALTER_CONFIGS = { key: 44, version: 0 };

const TOPIC_ALREADY_EXISTS = 36;
const INVALID_PARTITIONS = 37;
const INVALID_REPLICATION_FACTOR = 38;
const NOT_CONTROLLER = 41;
const TOPIC_DELETION_DISABLED = 73;

const SET_OPERATION = 0;
/** Below the time that a request is given, so that a slow controller answers before the connection is dropped. */
const CONTROLLER_TIMEOUT_MS = 8000;
const BROKER_VIEW_TIMEOUT_MS = 2000;

export type Settings = Readonly<Record<string, string>>;

interface NewTopic {
  readonly topic: string;
  readonly partitions: number;
  readonly replicas: number;
  readonly settings: Settings;
}

interface TopicShape {
  readonly partitions: number;
  readonly replicas: number;
}

interface Overview {
  readonly brokers: ReadonlyMap<number, string>;
  readonly controller: string | undefined;
  readonly topics: ReadonlyMap<string, TopicShape>;
}

interface Outcome {
  readonly topic: string;
  readonly code: number;
  readonly reason: string;
}

export class TooFewBrokersError extends UsageError {}

/** Each method tries again through passing faults, and resolves once the brokers show what it did. */
export class TopicAdmin {
  constructor(private readonly cluster: Cluster) {}

  async list(): Promise<string[]> {
    return [...(await this.cluster.retry('list the topics', () => this.overview(null))).topics.keys()];
  }

  /** Topics that are there already stay as they are. */
  async create(topics: readonly NewTopic[]): Promise<void> {
    if (topics.length === 0) return;
    const request = new WireWriter().int32(topics.length);
    for (const { topic, partitions, replicas, settings } of topics) {
      request.string(topic).int32(partitions).int16(replicas).int32(0);
      request.array(Object.entries(settings), ([name, value]) => request.string(name).string(value));
    }
    const body = request.int32(CONTROLLER_TIMEOUT_MS).int8(0).finish();
    await this.cluster.retry('create topics', async () => {
      for (const outcome of readOutcomes(await this.askController(CREATE_TOPICS, body))) {
        if (outcome.code === INVALID_REPLICATION_FACTOR) throw new TooFewBrokersError(outcome.reason);
        checkOutcome('create', outcome, TOPIC_ALREADY_EXISTS);
      }
    });
    const names = topics.map(({ topic }) => topic);
    await this.waitForBrokers(names, (shape) => shape !== undefined);
  }

  async grow(topic: string, partitions: number): Promise<void> {
    const request = new WireWriter().int32(1).string(topic).int32(partitions).int32(-1);
    const body = request.int32(CONTROLLER_TIMEOUT_MS).int8(0).finish();
    await this.cluster.retry(`add partitions to ${topic}`, async () => {
      const [outcome] = readOutcomes(await this.askController(CREATE_PARTITIONS, body));
      // This code says that there are as many already: another node was first.
      checkOutcome('add partitions to', outcome!, INVALID_PARTITIONS);
    });
    await this.waitForBrokers([topic], (shape) => (shape?.partitions ?? 0) >= partitions);
  }

  async delete(topics: readonly string[]): Promise<void> {
    if (topics.length === 0) return;
    const request = new WireWriter();
    request.array(topics, (topic) => request.string(topic)).int32(CONTROLLER_TIMEOUT_MS);
    await this.cluster.retry('delete topics', async () => {
      const response = (await this.askController(DELETE_TOPICS, request.finish())).skip(4);
      for (const [topic, code] of response.array(() => [response.string(), response.int16()] as const)) {
        const reason = code === TOPIC_DELETION_DISABLED ? 'the brokers have delete.topic.enable=false' : '';
        checkOutcome('delete', { topic, code, reason }, CODE.UNKNOWN_TOPIC_OR_PARTITION);
      }
    });
    await this.waitForBrokers(topics, (shape) => shape === undefined);
  }

  /** The settings in force, whether they are the topic's own or the brokers' defaults. */
  inspect(topic: string): Promise<TopicShape & { readonly settings: Settings }> {
    const body = new WireWriter().int32(1).int8(TOPIC_RESOURCE).string(topic).int32(-1).int8(0).finish();
    return this.cluster.retry(`read the settings of ${topic}`, async () => {
      const shape = (await this.overview([topic])).topics.get(topic);
      if (!shape) throw new BrokerError(CODE.UNKNOWN_TOPIC_OR_PARTITION, `topic ${topic}`);
      const response = (await this.cluster.sendToAny(DESCRIBE_CONFIGS, body)).skip(8);
      checkOutcome('read the settings of', { code: response.int16(), reason: response.string(), topic });
      response.skip(1).string();
      const entries = response.array(() => {
        const entry = [response.string(), response.string()] as const;
        response.skip(7); // Three flags, and the empty list of synonyms.
        return entry;
      });
      return { ...shape, settings: Object.fromEntries(entries) };
    });
  }

  /** Leaves the topic's other settings alone. The brokers apply the change a moment later. */
  async alter(topic: string, settings: Settings): Promise<void> {
    const request = new WireWriter().int32(1).int8(TOPIC_RESOURCE).string(topic);
    request.array(Object.entries(settings), ([name, value]) => request.string(name).int8(SET_OPERATION).string(value));
    const body = request.int8(0).finish();
    await this.cluster.retry(`change the settings of ${topic}`, async () => {
      const response = (await this.askController(INCREMENTAL_ALTER_CONFIGS, body)).skip(8);
      checkOutcome('change the settings of', { code: response.int16(), reason: response.string(), topic });
    });
  }

  /** Brokers learn of a change one by one. One that does not answer is not waited for: it catches up as it returns. */
  private waitForBrokers(topics: readonly string[], done: (shape: TopicShape | undefined) => boolean): Promise<void> {
    return this.cluster.retry('see a change of topics on every broker', async () => {
      const first = await this.overview(topics);
      const others = await Promise.allSettled([...first.brokers.values()].map((at) => this.overview(topics, at)));
      for (const view of [first, ...others.flatMap((other) => (other.status === 'fulfilled' ? [other.value] : []))]) {
        const behind = topics.find((topic) => !done(view.topics.get(topic)));
        if (behind !== undefined) throw new BrokerError(CODE.REQUEST_TIMED_OUT, `topic ${behind}`);
      }
    });
  }

  private async askController(api: Api, body: readonly Buffer[]): Promise<WireReader> {
    const { controller } = await this.overview([]);
    if (controller === undefined) throw new BrokerError(CODE.BROKER_NOT_AVAILABLE, 'the controller');
    return this.cluster.send(controller, api, body);
  }

  /** Null asks for all topics. */
  private async overview(topics: readonly string[] | null, broker?: string): Promise<Overview> {
    const request = new WireWriter();
    if (topics === null) request.int32(-1);
    else request.array(topics, (topic) => request.string(topic));
    const body = request.int8(0).finish();
    const { cluster } = this;
    return readOverview(
      await (broker ? cluster.send(broker, METADATA, body, BROKER_VIEW_TIMEOUT_MS) : cluster.sendToAny(METADATA, body)),
    );
  }
}

function readOverview(response: WireReader): Overview {
  const brokers = new Map<number, string>();
  response.skip(4).array(() => {
    brokers.set(response.int32(), `${response.string()}:${response.int32()}`);
    response.string(); // The rack.
  });
  response.string(); // The cluster's id.
  const controller = brokers.get(response.int32());
  const topics = new Map<string, TopicShape>();
  response.array(() => {
    const [code, topic] = [response.int16(), response.string()];
    const replicaCounts = response.skip(1).array(() => {
      const replicas = response.skip(10).array(() => response.int32());
      response.array(() => response.int32()); // Those in sync.
      return replicas.length;
    });
    if (code === CODE.TOPIC_AUTHORIZATION_FAILED) check(code, `topic ${topic}`);
    if (replicaCounts.length === 0) return;
    topics.set(topic, { partitions: replicaCounts.length, replicas: replicaCounts.reduce((a, b) => Math.min(a, b)) });
  });
  return { brokers, controller, topics };
}

function readOutcomes(response: WireReader): Outcome[] {
  return response
    .skip(4)
    .array(() => ({ topic: response.string(), code: response.int16(), reason: response.string() }));
}

function checkOutcome(verb: string, { topic, code, reason }: Outcome, harmlessCode = 0): void {
  if (code === 0 || code === harmlessCode) return;
  const error = new BrokerError(code === NOT_CONTROLLER ? CODE.BROKER_NOT_AVAILABLE : code, `topic ${topic}`);
  if (isPassing(error)) throw error;
  throw new UsageError(
    `Kafka refused to ${verb} the topic ${topic} (${reason || error.message}). ` +
      "Check the brokers' policies and this user's rights.",
  );
}
