import type { VNode } from 'preact';
import type { PartitionStatus } from '../src/cluster/status.js';
import { Chart } from './chart.js';
import type { Tone } from './diagnose.js';
import { counted, exact, NONE, perSecond, short, span, time } from './format.js';
import type { Vertex } from './model.js';
import { Panel, Table } from './parts.js';

const COUNTS = ['pending', 'read', 'written', 'late', 'failed', 'dropped'] as const;
const TONES: Partial<Record<PartitionStatus['phase'], Tone>> = {
  running: 'good',
  waiting: 'warn',
  retrying: 'bad',
  halted: 'bad',
  unplaced: 'bad',
};

export function VertexPanel({ vertex, nowMs }: { vertex: Vertex; nowMs: number }): VNode {
  const { name, history, partitions, watermark, watermarkHeldBy, openWindows, bufferLimit } = vertex;
  const facts = [
    vertex.kind,
    counted(partitions.length, 'partition'),
    counted(vertex.replicas, 'replica'),
    bufferLimit !== null && `full at ${exact(bufferLimit)} a partition`,
    vertex.chainedTo !== null && `chained to ${vertex.chainedTo}`,
    openWindows !== null && counted(openWindows, 'open window'),
    ...Object.entries(vertex.tallies).map(([tally, count]) => `${tally} ${exact(count)}`),
  ];
  const chart = { history, nowMs };
  return (
    <Panel title={`Vertex ${name}`} aside={<span class="muted">{facts.filter(Boolean).join(' · ')}</span>}>
      <div class="charts">
        <Chart {...chart} title="Read" field="rate" now={vertex.rate} format={perSecond} />
        <Chart {...chart} title="Pending" field="pending" now={vertex.pending} format={short} />
        <Chart {...chart} title="Watermark lag" field="lagMs" now={vertex.lagMs} format={span} />
      </div>
      <p class="watermark">
        {watermark === null ? 'It has no watermark.' : `Its watermark is at ${time(watermark)}.`}
        {watermarkHeldBy !== null && ` It is held by ${watermarkHeldBy}.`}
      </p>
      <Table label="Partitions" head={['partition', 'node', 'phase', 'watermark', ...COUNTS]}>
        {partitions.map((partition) => (
          <>
            <tr class="partition">
              <td>{partition.partition}</td>
              <td>{partition.node ?? NONE}</td>
              <td>
                <span class={`badge ${TONES[partition.phase] ?? 'note'}`}>{partition.phase}</span>
              </td>
              <td>{time(partition.watermark)}</td>
              {COUNTS.map((count) => (
                <td class={partition[count] ? '' : 'muted'}>{exact(partition[count])}</td>
              ))}
            </tr>
            {partition.problem !== null && (
              <tr>
                <td class="data cause" colSpan={COUNTS.length + 4}>
                  {partition.problem}
                </td>
              </tr>
            )}
          </>
        ))}
      </Table>
    </Panel>
  );
}
