import type { VNode } from 'preact';
import type { Overview } from '../src/inspect/overview.js';
import { Panel } from './parts.js';

export function NodesPanel({ overview: { status, nodeId } }: { overview: Overview }): VNode {
  const ownedBy = (id: string): VNode[] =>
    status.vertices.flatMap(({ name, partitions }) => {
      const numbers = partitions.filter(({ node }) => node === id).map(({ partition }) => partition);
      if (numbers.length === 0) return [];
      return (
        <span class="chip">
          {name} <span class="muted">[{numbers.join(', ')}]</span>
        </span>
      );
    });
  return (
    <Panel title="Nodes">
      <ul class="nodes">
        {status.nodes.map(({ id, admin, active }) => (
          <li key={id}>
            <p>
              <strong>{id}</strong>{' '}
              <span class={`badge ${active ? 'good' : 'bad'}`}>{active ? 'active' : 'silent'}</span>{' '}
              <span class="muted">
                {admin}
                {id === nodeId && ' · serves this page'}
              </span>
            </p>
            <div class="chips">{ownedBy(id)}</div>
          </li>
        ))}
      </ul>
    </Panel>
  );
}
