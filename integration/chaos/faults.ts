/** Each fault does its harm, lets it last for a while, and takes it back. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Admin } from 'kafkajs';
import { carrierId, transactionalId } from '../../src/isb/kafka/names.js';
import type { KafkaCluster } from '../support/kafka.js';
import { type Job, NODE_IDS } from './job.js';
import type { Outside } from './outside.js';
import type { FaultProxy } from './proxy.js';

export interface Rig {
  readonly cluster: KafkaCluster;
  readonly proxy: FaultProxy;
  readonly admin: Admin;
  readonly outside: Outside;
  readonly job: Job;
  /** Resolves when the broker that was killed last is back. Later faults do not wait for that. */
  brokerBack: Promise<void>;
  waitFor(what: string, condition: () => Promise<boolean> | boolean): Promise<void>;
}

/** Three numbers in [0, 1), drawn beforehand so that timing cannot change what a seed means. */
export interface Dice {
  readonly victim: number;
  readonly length: number;
  readonly manner: number;
}

/** Resolves to what it did, in words. */
type Fault = (rig: Rig, dice: Dice) => Promise<string>;

const nodeOf = ({ victim }: Dice): string => NODE_IDS[Math.floor(victim * NODE_IDS.length)];
const brokerOf = ({ victim }: Dice): number => 1 + Math.floor(victim * 3);
const between = (leastMs: number, mostMs: number, { length }: Dice): number => leastMs + length * (mostMs - leastMs);
const seconds = (spanMs: number): string => `${(spanMs / 1000).toFixed(1)} s`;
/** For a node that has just started, and has nothing to commit. */
const COMMIT_WAIT_MS = 8000;

/**
 * Holds the node's commits until it has one open that writes to a buffer, and one of a sink if it runs any. A reader
 * that took aborted records for committed ones would agree with itself about the first kind, but lose the second.
 * A shared transaction counts as both, which under this load it mostly is.
 */
async function catchInCommit({ job, proxy }: Rig, id: string): Promise<void> {
  const [status] = await job.statuses();
  const owned = (...names: string[]): string[] =>
    (status?.vertices ?? [])
      .filter(({ name }) => names.includes(name))
      .flatMap(({ name, partitions }) =>
        partitions
          .filter(({ node }) => node === id)
          .map(({ partition }) => transactionalId(status.name, { vertex: name, partition })),
      );
  const carriers = (status?.vertices ?? []).flatMap(({ name, partitions }) =>
    partitions.filter(({ node }) => node === id).map(({ partition }) => carrierId(status.name, `${name}.${partition}`)),
  );
  const deadline = Date.now() + COMMIT_WAIT_MS;
  // Sinks first, since they get less to commit once those that feed them are held.
  for (const own of [owned('totals', 'windows'), owned('in', 'total')]) {
    const ids = [...own, ...carriers];
    proxy.holdCommits(ids);
    const caught = (): boolean => own.length === 0 || proxy.heldCommits().some((held) => ids.includes(held));
    while (!caught() && Date.now() < deadline) await sleep(20);
  }
}

/** Makes another replica that is in sync the preferred one, and has it elected. */
async function moveLeaders(rig: Rig, dice: Dice, chosen: (topic: string) => boolean): Promise<string> {
  const { admin, outside } = rig;
  const describe = async () => {
    const { topics } = await admin.fetchTopicMetadata({ topics: (await admin.listTopics()).filter(chosen) });
    return topics.flatMap(({ name, partitions }) => partitions.map((partition) => ({ topic: name, ...partition })));
  };
  let moved = 0;
  const attempt = async (): Promise<boolean> => {
    const before = await describe();
    const moves = before.flatMap(({ topic, partitionId: partition, leader, replicas, isr }) => {
      const heirs = isr.filter((broker) => broker !== leader);
      const heir = heirs[Math.floor(dice.victim * heirs.length)];
      return heir === undefined ? [] : { topic, partition, replicas: [...new Set([heir, ...replicas])] };
    });
    const topics = [...new Set(moves.map(({ topic }) => topic))].map((topic) => ({
      topic,
      partitionAssignment: moves.filter((move) => move.topic === topic),
    }));
    await admin.alterPartitionReassignments({ topics });
    await outside.ask(
      'elect',
      moves.map(({ topic, partition }) => [topic, partition]),
    );
    await sleep(500);
    const leaders = new Set(before.map(({ topic, partitionId, leader }) => `${topic}/${partitionId}/${leader}`));
    moved = (await describe()).filter((it) => !leaders.has(`${it.topic}/${it.partitionId}/${it.leader}`)).length;
    return moved > 0;
  };
  // Brokers refuse such requests while they are getting over an earlier fault.
  await rig.waitFor('leaders move', () => attempt().catch(() => false));
  return `${moved} partitions`;
}

export const FAULTS: Record<string, Fault> = {
  async 'kill a node'(rig, dice) {
    const [id, downMs] = [nodeOf(dice), between(0, 10_000, dice)];
    await catchInCommit(rig, id);
    await rig.job.end(id, 'SIGKILL');
    rig.proxy.dropCommits();
    await sleep(downMs);
    rig.job.start(id);
    return `${id}, inside a commit, for ${seconds(downMs)}`;
  },

  async 'freeze a node'(rig, dice) {
    const [id, frozenMs, inCommit] = [nodeOf(dice), between(7000, 13_000, dice), dice.manner < 0.5];
    if (inCommit) await catchInCommit(rig, id);
    rig.job.signal(id, 'SIGSTOP');
    // When it thaws it asks again for a commit that its heir has aborted.
    rig.proxy.dropCommits();
    await sleep(frozenMs);
    rig.job.signal(id, 'SIGCONT');
    return `${id}, ${inCommit ? 'inside a commit, ' : ''}for ${seconds(frozenMs)}`;
  },

  async 'stop a node'({ job }, dice) {
    await job.end(nodeOf(dice), 'SIGTERM');
    await sleep(between(0, 2000, dice));
    job.start(nodeOf(dice));
    return nodeOf(dice);
  },

  async "delete a node's disk"({ job }, dice) {
    await job.end(nodeOf(dice), 'SIGKILL');
    job.deleteDisk(nodeOf(dice));
    job.start(nodeOf(dice));
    return nodeOf(dice);
  },

  async 'kill a broker'(rig, dice) {
    const { cluster, admin } = rig;
    await rig.brokerBack;
    await rig.waitFor('all replicas are in sync', async () => {
      const { topics } = await admin.fetchTopicMetadata().catch(() => ({ topics: undefined }));
      return topics?.every(({ partitions }) => partitions.every(({ isr }) => isr.length === 3)) === true;
    });
    const downMs = between(0, 12_000, dice);
    await cluster.kill(brokerOf(dice));
    rig.brokerBack = sleep(downMs).then(() => cluster.start(brokerOf(dice)));
    rig.brokerBack.catch(() => {});
    return `${brokerOf(dice)}, for ${seconds(downMs)}`;
  },

  'move leaders': (rig, dice) => moveLeaders(rig, dice, (topic) => !topic.startsWith('__')),

  'move coordinators': (rig, dice) => moveLeaders(rig, dice, (topic) => topic.startsWith('__')),

  async 'cut connections'({ proxy }, dice) {
    const rounds = Math.round(between(2, 6, dice));
    let counted = 0;
    proxy.loseCommitAnswers(true);
    for (let round = 0; round < rounds; round++) {
      await sleep(400);
      proxy.cut(() => dice.manner < 0.5 || counted++ % 3 === 0);
    }
    proxy.loseCommitAnswers(false);
    return `${dice.manner < 0.5 ? 'all' : 'a third'}, ${rounds} times, and the answers to commits`;
  },

  async 'stall connections'({ proxy }, dice) {
    const stalledMs = between(3000, 14_000, dice);
    proxy.stall(brokerOf(dice));
    await sleep(stalledMs);
    proxy.stall(undefined);
    return `to broker ${brokerOf(dice)}, for ${seconds(stalledMs)}`;
  },
};
