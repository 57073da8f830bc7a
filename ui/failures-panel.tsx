import type { VNode } from 'preact';
import type { Overview } from '../src/inspect/overview.js';
import { counted, span } from './format.js';
import { Panel, Table, type Choose } from './parts.js';

export function FailuresPanel({ overview, choose }: { overview: Overview; choose: Choose }): VNode {
  const { status, shape, nowMs } = overview;
  const failed = status.vertices.reduce((sum, vertex) => sum + vertex.failed, 0);
  const targetsOf = (vertex: string): string[] =>
    shape.edges.filter(({ from, carries }) => from === vertex && carries === 'failed').map(({ to }) => to);
  const link = (vertex: string): VNode => (
    <button class="link" onClick={() => choose(vertex)}>
      {vertex}
    </button>
  );
  return (
    <Panel title="Dead letters" aside={<span class="muted">{counted(failed, 'message')} in all</span>}>
      {status.failures.length === 0 ? (
        <p class="muted">None since this node started.</p>
      ) : (
        <Table label="The latest dead letters" head={['when', 'vertex', 'sent to', 'cause']}>
          {status.failures.toReversed().map(({ atMs, vertex, error, origin, attempts }) => (
            <tr key={`${atMs} ${vertex} ${origin}`}>
              <td>{span(Math.max(0, nowMs - atMs))} ago</td>
              <td>{link(vertex)}</td>
              <td>{targetsOf(vertex).map(link)}</td>
              <td class="data wide">
                <bdi class="cause">{error}</bdi>
                <small>
                  {origin}, {counted(Math.max(1, attempts), 'attempt')}
                </small>
              </td>
            </tr>
          ))}
        </Table>
      )}
    </Panel>
  );
}
