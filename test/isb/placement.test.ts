import { expect } from 'chai';
import fc from 'fast-check';
import { ownedBy, place } from '../../src/isb/placement.js';
import { seed } from '../support/basics.js';

const NODES = ['a', 'b', 'c', 'd'];
const fresh = (...nodeIds) => nodeIds.map((nodeId) => ({ nodeId, generation: 0, owned: [] }));
const after = (placement, ...nodeIds) =>
  nodeIds.map((nodeId) => ({ nodeId, generation: 1, owned: ownedBy(placement, nodeId) }));
const count = (owners, node) => owners.filter((owner) => owner === node).length;
const spread = (counts) => Math.max(...counts) - Math.min(...counts);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** Vertices with any earlier owners, dead ones among them, and the nodes that are live now. */
const situations = fc
  .record({
    nodes: fc.subarray(NODES, { minLength: 1 }),
    drawn: fc.array(
      fc.record({
        earlier: fc.array(fc.constantFrom(null, ...NODES), { minLength: 1, maxLength: 9 }),
        node: fc.option(fc.constantFrom(...NODES), { nil: undefined, freq: 2 }),
      }),
      { maxLength: 4 },
    ),
    pins: fc.boolean(),
  })
  .map(({ nodes, drawn, pins }) => {
    const vertices = drawn.map(({ earlier, node }, index) => ({
      vertex: `v${index}`,
      partitions: earlier.length,
      node: pins && index % 2 === 0 ? node : undefined,
    }));
    const earlier = Object.fromEntries(drawn.map(({ earlier }, index) => [`v${index}`, earlier]));
    return { nodes, vertices, earlier, candidates: after({ owners: earlier }, ...nodes) };
  });

const always = (check) => fc.assert(fc.property(situations, check), { seed, numRuns: 500 });

/** Every way to give each node its even count of a vertex's partitions, or one more. */
function evenCounts(partitions, nodeCount) {
  if (nodeCount === 0) return [[]];
  const choices = new Set([Math.floor(partitions / nodeCount), Math.ceil(partitions / nodeCount)]);
  return [...choices].flatMap((first) => evenCounts(partitions - first, nodeCount - 1).map((rest) => [first, ...rest]));
}

/** The best that any placement can do, found by trying them all. */
function bruteForce({ nodes, vertices, earlier }) {
  let options = [{ totals: nodes.map(() => 0), kept: 0 }];
  for (const { vertex, partitions, node: pin } of vertices) {
    const ways = pin ? [nodes.map((node) => (node === pin ? partitions : 0))] : evenCounts(partitions, nodes.length);
    options = options.flatMap(({ totals, kept }) =>
      ways.map((counts) => ({
        totals: totals.map((total, index) => total + counts[index]),
        kept: kept + sum(nodes.map((node, index) => Math.min(counts[index], count(earlier[vertex], node)))),
      })),
    );
  }
  return options
    .map(({ totals, kept }) => ({ unevenness: sum(totals.map((total) => total ** 2)), kept }))
    .sort((a, b) => a.unevenness - b.unevenness || b.kept - a.kept)[0];
}

describe('placement', () => {
  it('spreads each vertex evenly, and honours pins', () =>
    always(({ nodes, vertices, candidates }) => {
      const { owners } = place(vertices, candidates);
      for (const { vertex, partitions, node: pin } of vertices) {
        const counts = nodes.map((node) => count(owners[vertex], node));
        if (pin) expect(owners[vertex]).to.deep.equal(Array(partitions).fill(nodes.includes(pin) ? pin : null));
        else expect([sum(counts), spread(counts) <= 1]).to.deep.equal([partitions, true]);
      }
    }));

  it('has the most even totals, and among those the fewest moves', () =>
    always((situation) => {
      const { nodes, vertices, earlier, candidates } = situation;
      const placement = place(vertices, candidates);
      const stayed = (node) => ownedBy(placement, node).filter((id) => earlier[id.vertex][id.partition] === node);
      expect({
        unevenness: sum(nodes.map((node) => ownedBy(placement, node).length ** 2)),
        kept: sum(nodes.map((node) => stayed(node).length)),
      }).to.deep.equal(bruteForce(situation));
    }));

  it('moves nothing when nothing has changed', () =>
    always(({ nodes, vertices, candidates }) => {
      const first = place(vertices, candidates);
      expect(place(vertices, after(first, ...nodes))).to.deep.equal(first);
    }));

  it('does not depend on the order of the nodes', () =>
    always(({ vertices, candidates }) => {
      expect(place(vertices, candidates.toReversed())).to.deep.equal(place(vertices, candidates));
    }));

  it('believes the later of two claims to one partition', () => {
    const owned = [{ vertex: 'v', partition: 0 }];
    const ownerFor = (generationOfA) =>
      place(
        [{ vertex: 'v', partitions: 1 }],
        [
          { nodeId: 'a', generation: generationOfA, owned },
          { nodeId: 'b', generation: 5, owned },
        ],
      ).owners.v;
    expect([ownerFor(4), ownerFor(6)]).to.deep.equal([['b'], ['a']]);
  });

  it('ignores claims to partitions that do not exist', () => {
    const owned = [
      { vertex: 'v', partition: 7 },
      { vertex: 'gone', partition: 0 },
    ];
    const placement = place([{ vertex: 'v', partitions: 2 }], [{ nodeId: 'a', generation: 1, owned }]);
    expect(placement).to.deep.equal({ nodes: ['a'], owners: { v: ['a', 'a'] } });
  });

  it('leaves everything unowned without nodes', () => {
    expect(place([{ vertex: 'v', partitions: 2 }], [])).to.deep.equal({ nodes: [], owners: { v: [null, null] } });
  });

  it('gives a node that joins a large cluster only its share', () => {
    const vertices = Array.from({ length: 40 }, (_, index) => ({ vertex: `v${index}`, partitions: 1 + index }));
    const nodes = Array.from({ length: 19 }, (_, index) => `n${index}`);
    const first = place(vertices, fresh(...nodes));
    const second = place(vertices, after(first, ...nodes, 'new'));
    expect([...nodes, 'new'].map((node) => ownedBy(second, node).length)).to.deep.equal(Array(20).fill(41));
  });
});
