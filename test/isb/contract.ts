import { expect } from 'chai';
import { FencedError, HaltError, UsageError } from '../../src/errors.js';
import { type Buffers, type Coordinator, MAX_STATE_KEY_BYTES } from '../../src/isb/port.js';
import { until } from '../support/basics.js';

/** One pipeline's stored data. The suite closes what it opens, and opens buffers only after `prepare`. */
export interface Storage {
  /** Where coordinators are not `shared`, one is open at a time. */
  openCoordinator(): Promise<Coordinator>;
  openBuffers(): Promise<Buffers>;
  dispose?(): Promise<void>;
}

const bytes = (text) => Buffer.from(text);
const never = new AbortController().signal;
const vertex = (name, partitions, more = {}) => ({
  vertex: name,
  partitions,
  buffered: true,
  growable: false,
  ...more,
});
const layoutOf = (...vertices) => ({ vertices, maxRecordBytes: 5 * 2 ** 20 });
const LAYOUT = layoutOf(vertex('in', 2, { buffered: false }), vertex('link', 2, { buffered: false }), vertex('out', 2));
const [IN, IN_1] = [0, 1].map((partition) => ({ vertex: 'in', partition }));
const [OUT, OUT_1] = [0, 1].map((partition) => ({ vertex: 'out', partition }));

export function unit({ frames = [], state = [], checkpoint = 'checkpoint', of = 'in', to = OUT } = {}) {
  const changes = state.map(([key, value]) => ({ key: bytes(key), value: value === null ? null : bytes(value) }));
  return {
    frames: frames.map((frame) => ({ to, bytes: bytes(frame) })),
    vertices: [{ vertex: of, state: changes, checkpoint: bytes(checkpoint) }],
    attachments: [],
  };
}

export async function take(reader, count) {
  const frames = [];
  while (frames.length < count) frames.push(...(await reader.next()));
  return frames;
}

export const rejection = (promise) =>
  promise.then(
    () => expect.fail('it should have been refused'),
    (error) => error,
  );

const texts = (frames) => frames.map((frame) => frame.bytes.toString());

/** What every implementation of the buffer port does. `create` gives a new, empty pipeline each time. */
export function buffersContract(create: () => Storage | Promise<Storage>, { shared = true } = {}) {
  let storage, coordinator, buffers, opened;
  const keep = (closable) => (opened.push(closable), closable);
  const claim = (id = IN, chained = [], on = buffers) => on.claim(id, chained, never);
  const read = (from, id = OUT) => buffers.read(id, from);

  async function start() {
    coordinator = keep(await storage.openCoordinator());
    await coordinator.prepare(LAYOUT);
    buffers = keep(await storage.openBuffers());
  }
  async function stop() {
    for (const closable of opened.splice(0).reverse()) await closable.close();
  }
  const restart = () => stop().then(start);
  async function join(nodeId, vertices, on = coordinator) {
    const member = { nodeId, vertices, placement: undefined, failure: undefined };
    const membership = await on.join({
      ...member,
      onPlacement: (placement) => (member.placement = placement),
      onFailure: (error) => (member.failure = error),
    });
    let leaving;
    const leave = () => (leaving ??= membership.leave());
    keep({ close: leave });
    return Object.assign(member, { membership, leave });
  }

  beforeEach(async () => {
    opened = [];
    storage = await create();
    await start();
  });
  afterEach(async () => {
    await stop();
    await storage.dispose?.();
  });

  describe('frames', () => {
    it('come in the order of their commits, at rising positions, to their own partition', async () => {
      const owner = await claim();
      await owner.commit(unit({ frames: ['a', 'b'] }));
      await owner.commit(unit({ frames: ['other'], to: OUT_1 }));
      await owner.commit(unit({ frames: ['c'] }));
      const frames = await take(read('start'), 3);
      expect(texts(frames)).to.eql(['a', 'b', 'c']);
      expect(frames[1].position).to.be.above(frames[0].position).and.below(frames[2].position);
      expect(texts(await take(read(frames[0].position + 1), 2))).to.eql(['b', 'c']);
      expect(texts(await take(read(frames[2].position), 1))).to.eql(['c']);
      expect(texts(await take(read('start', OUT_1), 1))).to.eql(['other']);
    });

    it('wake a reader that waits on other buffers of the pipeline', async () => {
      const other = keep(await storage.openBuffers());
      const waiting = other.read(OUT, 'start').next();
      await (await claim()).commit(unit({ frames: ['a'] }));
      expect(texts(await waiting)).to.eql(['a']);
    });

    it('are only the new ones when read from the end', async () => {
      const owner = await claim();
      await owner.commit(unit({ frames: ['old'] }));
      await take(read('start'), 1);
      let frames;
      void read('end')
        .next()
        .then((found) => (frames = found));
      await until('a new frame is read', () => owner.commit(unit({ frames: ['new'] })).then(() => frames));
      expect(texts(frames)).not.to.include('old');
    });

    it('keep the order of each of two writers', async () => {
      const sent = (name) => Array.from({ length: 20 }, (_, index) => `${name}${index}`);
      const write = async (id, name) => {
        const owner = await claim(id);
        for (const frame of sent(name)) await owner.commit(unit({ frames: [frame] }));
      };
      const [frames] = await Promise.all([take(read('start'), 40), write(IN, 'a'), write(IN_1, 'b')]);
      for (const name of 'ab') expect(texts(frames).filter((text) => text[0] === name)).to.eql(sent(name));
    });

    it('may be 4 MB each and 20 MB in a commit, and are read a few at a time', async () => {
      const large = Array.from({ length: 5 }, (_, index) => Buffer.alloc(4 * 2 ** 20, `frame ${index}`));
      await (await claim()).commit(unit({ frames: large }));
      const reader = read('start');
      const first = await reader.next();
      expect(first.length).to.be.below(3);
      const frames = [...first, ...(await take(reader, 5 - first.length))];
      expect(frames.map((frame, index) => frame.bytes.equals(large[index]))).to.eql(Array(5).fill(true));
    });

    it("are the reader's to keep and to change", async () => {
      await (await claim()).commit(unit({ frames: ['abc'] }));
      (await read('start').next())[0].bytes.fill(0);
      expect(texts(await read('start').next())).to.eql(['abc']);
    });

    it('end for a reader that is closed while it waits', async () => {
      const reader = read('start');
      const waiting = reader.next();
      reader.close();
      expect(await waiting).to.eql([]);
      expect(await reader.next()).to.eql([]);
    });

    it('are gone once trimmed, which halts a reader that needs them', async () => {
      const owner = await claim();
      for (const frame of 'abc') await owner.commit(unit({ frames: [frame] }));
      const [a, b] = await take(read('start'), 3);
      await buffers.trim(OUT, b.position);
      await buffers.trim(OUT, a.position);
      expect(texts(await take(read('start'), 2))).to.eql(['b', 'c']);
      expect(texts(await take(read(b.position), 2))).to.eql(['b', 'c']);
      expect(await rejection(read(a.position).next())).to.be.instanceOf(HaltError);
    });

    it('go on from their position after all were trimmed and the node restarted', async () => {
      await (await claim()).commit(unit({ frames: ['a'] }));
      const [{ position }] = await read('start').next();
      await buffers.trim(OUT, position + 1);
      await restart();
      await (await claim()).commit(unit({ frames: ['b'] }));
      expect(texts(await read(position + 1).next())).to.eql(['b']);
    });
  });

  describe('a claim', () => {
    it('restores nothing at first, and after a restart the last commit of its own partition', async () => {
      const owner = await claim();
      expect(owner.restored('in').checkpoint).to.equal(undefined);
      await owner.commit(
        unit({
          frames: ['a'],
          state: [
            ['kept', '1'],
            ['gone', '2'],
            ['empty', ''],
          ],
          checkpoint: '1',
        }),
      );
      await owner.commit(
        unit({
          state: [
            ['kept', '3'],
            ['gone', null],
            ['never', null],
          ],
          checkpoint: '2',
        }),
      );
      await restart();
      const { checkpoint, state } = (await claim()).restored('in');
      expect(checkpoint.toString()).to.equal('2');
      const values = ['kept', 'gone', 'empty', 'never'].map((key) => state.get(bytes(key))?.toString());
      expect(values).to.eql(['3', undefined, '', undefined]);
      expect(texts(await read('start').next())).to.eql(['a']);
      const neighbour = (await claim(IN_1)).restored('in');
      expect([neighbour.checkpoint, neighbour.state.get(bytes('kept'))]).to.eql([undefined, undefined]);
    });

    it('shows state as soon as its commit resolves', async () => {
      const owner = await claim();
      const { state } = owner.restored('in');
      for (const value of ['1', '2', null]) {
        await owner.commit(unit({ state: [['key', value]] }));
        expect(state.get(bytes('key'))?.toString() ?? null).to.equal(value);
      }
    });

    it('scans keys of any bytes in byte order, within bounds and a limit', async () => {
      const keys = [[0], [0, 0], [1], [4, 255], [97], [255], Array(MAX_STATE_KEY_BYTES).fill(255)].map(bytes);
      await (await claim(IN_1)).commit(unit({ state: [[[2], 'of the neighbour']] }));
      const owner = await claim();
      await owner.commit(unit({ state: keys.toReversed().map((key) => [key, key]) }));
      const scan = (from, to, limit) => owner.restored('in').state.range(bytes(from), bytes(to), limit);
      const entries = keys.map((key) => ({ key, value: key }));
      expect(scan([0], keys[6], 100)).to.eql(entries.slice(0, 6));
      expect(scan([0, 0], [97], 100)).to.eql(entries.slice(1, 4));
      expect(scan([0], [255], 2)).to.eql(entries.slice(0, 2));
      expect(scan([5], [6], 100)).to.eql([]);
      expect(owner.restored('in').state.get(keys[6])).to.eql(keys[6]);
    });

    it('commits its chained vertices with it, each with a state of its own', async () => {
      const both = ['in', 'link'].flatMap((of) => unit({ of, state: [['key', of]], checkpoint: of }).vertices);
      await (await claim(IN, ['link'])).commit({ ...unit(), vertices: both });
      const next = await claim(IN, ['link']);
      for (const name of ['in', 'link']) {
        const { checkpoint, state } = next.restored(name);
        expect([checkpoint, state.get(bytes('key'))]).to.eql([bytes(name), bytes(name)]);
      }
    });

    it('fences the earlier owner, of whose commit nothing shows', async () => {
      const stale = await claim();
      await stale.commit(unit({ frames: ['first'], checkpoint: 'first' }));
      const other = keep(await storage.openBuffers());
      const owner = await claim(IN, [], other);
      const late = unit({ frames: ['stale'], state: [['key', 'stale']], checkpoint: 'stale' });
      expect(await rejection(stale.commit(late))).to.be.instanceOf(FencedError);
      await rejection(stale.commit(late));
      await stale.release();
      expect(owner.restored('in').checkpoint.toString()).to.equal('first');
      await owner.commit(unit({ frames: ['second'], checkpoint: 'second' }));
      expect(texts(await take(read('start'), 2))).to.eql(['first', 'second']);
      await owner.release();
      expect((await claim()).restored('in').state.get(bytes('key'))).to.equal(undefined);
    });

    it('learns whether a commit that raced with it took place, wholly or not at all', async () => {
      const other = keep(await storage.openBuffers());
      const stale = await claim();
      const racing = stale.commit(unit({ frames: ['raced'], state: [['key', 'raced']] })).catch((error) => error);
      const owner = await claim(IN, [], other);
      const { checkpoint, state } = owner.restored('in');
      if ((await racing) === undefined) expect(checkpoint).not.to.equal(undefined);
      expect(state.get(bytes('key')) !== undefined).to.equal(checkpoint !== undefined);
      await owner.commit(unit({ frames: ['last'] }));
      const expected = checkpoint ? ['raced', 'last'] : ['last'];
      expect(texts(await take(read('start'), expected.length))).to.eql(expected);
    });
  });

  describe('the coordinator', () => {
    it('keeps its incarnation and registers over a restart', async () => {
      const { incarnation, registers } = coordinator;
      const changed = [];
      registers.onChange((key) => changed.push(key));
      registers.onChange(() => changed.push('after the end of the subscription'))();
      await Promise.all(['a/1', 'a/2', 'a/é', 'b'].map((key) => registers.set(key, bytes(key))));
      await registers.set('a/1', bytes('new'));
      await registers.set('a/2', null);
      expect(registers.get('a/1')).to.eql(bytes('new'));
      expect([...new Set(changed)]).to.have.members(['a/1', 'a/2', 'a/é', 'b']);
      await restart();
      expect(coordinator.incarnation).to.equal(incarnation).and.not.equal('');
      expect(coordinator.registers.keys('a/')).to.have.members(['a/1', 'a/é']);
      expect(['a/1', 'a/2'].map((key) => coordinator.registers.get(key))).to.eql([bytes('new'), undefined]);
    });

    it('lets only the first write of setOnce count', async () => {
      const [won, also] = await Promise.all(
        ['x', 'y'].map((value) => coordinator.registers.setOnce('k', bytes(value))),
      );
      expect(also).to.eql(won);
      await restart();
      expect(await coordinator.registers.setOnce('k', bytes('z'))).to.eql(won);
      expect(coordinator.registers.get('k')).to.eql(won);
    });

    it('broadcasts to the sender too, in order', async () => {
      const heard = [];
      coordinator.broadcast.onMessage((message) => heard.push(message.toString()));
      for (const message of 'abc') await coordinator.broadcast.send(bytes(message));
      await until('all is heard', () => heard.length === 3);
      expect(heard).to.eql(['a', 'b', 'c']);
    });

    it('refuses fewer partitions, and more unless the vertex may grow', async () => {
      await (await claim(OUT)).commit(unit({ of: 'out', state: [['key', 'value']] }));
      for (const changed of [vertex('out', 3), vertex('out', 1, { growable: true })]) {
        const error = await rejection(coordinator.prepare(layoutOf(changed)));
        expect(error).to.be.instanceOf(UsageError);
        expect(error.message).to.include('out');
      }
      await coordinator.prepare(layoutOf(...LAYOUT.vertices.slice(0, 2), vertex('out', 3, { growable: true })));
      const added = { vertex: 'out', partition: 2 };
      await (await claim()).commit(unit({ frames: ['a'], to: added }));
      expect(texts(await read('start', added).next())).to.eql(['a']);
    });

    it('removes all of a vertex and nothing of another', async () => {
      await (await claim()).commit(unit({ frames: ['old'] }));
      await (await claim(OUT)).commit(unit({ of: 'out', state: [['key', 'value']] }));
      await coordinator.remove('out');
      await restart();
      const { checkpoint, state } = (await claim(OUT)).restored('out');
      expect([checkpoint, state.get(bytes('key'))]).to.eql([undefined, undefined]);
      const sender = await claim();
      expect(sender.restored('in').checkpoint).to.eql(bytes('checkpoint'));
      await sender.commit(unit({ frames: ['new'] }));
      expect(texts(await read('start').next())).to.eql(['new']);
    });

    it('gives a lone node all but what is pinned to another, and places anew when asked', async () => {
      const vertices = [
        { vertex: 'in', partitions: 2 },
        { vertex: 'out', partitions: 2, node: 'absent' },
      ];
      const node = await join('a', () => vertices);
      await until('a placement', () => node.placement?.nodes.length);
      expect(node.placement).to.eql({ nodes: ['a'], owners: { in: ['a', 'a'], out: [null, null] } });
      expect([await node.membership.confirm(IN), await node.membership.confirm(OUT)]).to.eql([true, false]);
      vertices.push({ vertex: 'link', partitions: 1, node: 'a' });
      node.membership.rebalance();
      expect(await until('the new vertex is placed', () => node.placement.owners.link)).to.eql(['a']);
    });

    if (!shared) return;

    it('shares partitions, registers and broadcasts among nodes', async () => {
      const second = keep(await storage.openCoordinator());
      expect(second.incarnation).to.equal(coordinator.incarnation);
      const heard = [];
      second.broadcast.onMessage((message) => heard.push(message.toString()));
      await coordinator.registers.set('key', bytes('value'));
      await coordinator.broadcast.send(bytes('hello'));
      await until('both arrive', () => second.registers.get('key') && heard.includes('hello'));
      const vertices = () => [{ vertex: 'out', partitions: 2 }];
      const [a, b] = await Promise.all([join('a', vertices), join('b', vertices, second)]);
      await until('both are placed', () => [a, b].every((node) => node.placement?.nodes.length === 2));
      expect(a.placement).to.eql(b.placement);
      expect(a.placement.owners.out).to.have.members(['a', 'b']);
      await b.leave();
      await until('one is left', () => a.placement.nodes.length === 1);
      expect(a.placement.owners.out).to.eql(['a', 'a']);
    });
  });
}
