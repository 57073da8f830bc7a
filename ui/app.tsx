import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Overview } from '../src/inspect/overview.js';
import { diagnose } from './diagnose.js';
import { FailuresPanel } from './failures-panel.js';
import { Findings } from './findings.js';
import { Graph } from './graph.js';
import { Header } from './header.js';
import { verticesOf } from './model.js';
import { NodesPanel } from './nodes-panel.js';
import { Problem } from './parts.js';
import { StatePanel } from './state-panel.js';
import { TailPanel } from './tail-panel.js';
import { TokenDialog } from './token-dialog.js';
import { useOverview } from './use-overview.js';
import { VertexPanel } from './vertex-panel.js';

export function App(): VNode {
  const { overview, error } = useOverview();
  const title = overview ? `${overview.status.name}: ${error ? 'no answer' : overview.status.phase}` : 'Millrace';
  useEffect(() => void (document.title = title), [title]);
  return (
    <>
      <Header overview={overview} stale={error !== undefined} />
      <main>
        <Problem error={error}>{overview && ' The figures below are the last that it gave.'}</Problem>
        {overview && <Pipeline overview={overview} stale={error !== undefined} />}
      </main>
      <TokenDialog />
    </>
  );
}

function Pipeline({ overview, stale }: { overview: Overview; stale: boolean }): VNode {
  const vertices = verticesOf(overview);
  const findings = diagnose(overview, vertices);
  const [chosen, choose] = useState(findings[0]?.vertex);
  const vertex =
    vertices.find(({ name }) => name === chosen) ?? vertices.find(({ role }) => role !== 'source') ?? vertices[0]!;
  // Every vertex of a serving pipeline sends receipts, and so many lines would hide the others.
  const edges = overview.shape.edges.filter(({ carries }) => carries !== 'receipts');
  return (
    <div class={stale ? 'pipeline stale' : 'pipeline'}>
      <Findings findings={findings} choose={choose} />
      <Graph vertices={vertices} edges={edges} findings={findings} chosen={vertex.name} choose={choose} />
      <VertexPanel vertex={vertex} nowMs={overview.nowMs} />
      <div class="columns">
        <TailPanel key={`tail ${vertex.name}`} vertex={vertex} />
        <StatePanel key={`state ${vertex.name}`} vertex={vertex} />
      </div>
      <div class="columns">
        <FailuresPanel overview={overview} choose={choose} />
        <NodesPanel overview={overview} />
      </div>
    </div>
  );
}
