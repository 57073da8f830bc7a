import type { VNode } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { EdgePlan } from '../src/topology/plan.js';
import { isPressed, type Finding } from './diagnose.js';
import { counted, perSecond, short, span } from './format.js';
import { BOX, captionOf, layOut, type Layout } from './layout.js';
import type { Vertex } from './model.js';
import { Meter, type Choose } from './parts.js';

const PRESSURES = ['calm', 'warn', 'bad'] as const;
const FILLING = 0.5;
const STEPS: Readonly<Record<string, number>> = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 };

interface GraphProps {
  readonly vertices: readonly Vertex[];
  readonly edges: readonly EdgePlan[];
  readonly findings: readonly Finding[];
  readonly chosen: string;
  readonly choose: Choose;
}

export function Graph({ vertices, edges, findings, chosen, choose }: GraphProps): VNode {
  const room = useRef<HTMLDivElement>(null);
  const [roomWidth, setRoomWidth] = useState(innerWidth);
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => setRoomWidth(Math.floor(entry!.contentRect.width)));
    observer.observe(room.current!);
    return () => observer.disconnect();
  }, []);
  const names = vertices.map(({ name }) => name);
  const placed = useMemo(() => layOut(names, edges, roomWidth), [JSON.stringify([names, edges]), roomWidth]);
  const { width, height, scale } = placed;
  const named = (name: string): Vertex => vertices[names.indexOf(name)]!;

  const step = (event: KeyboardEvent): void => {
    const by = STEPS[event.key];
    if (by === undefined || event.altKey || event.metaKey) return;
    event.preventDefault();
    const next = (names.indexOf(chosen) + by + names.length) % names.length;
    choose(names[next]!);
    room.current!.querySelectorAll('button')[next]!.focus();
  };

  return (
    <div class="panel graph" ref={room} role="group" aria-label="Graph" onKeyDown={step}>
      <div class="frame" style={{ width: `${width * scale}px`, height: `${height * scale}px` }}>
        <div class="canvas" style={{ width: `${width}px`, height: `${height}px`, transform: `scale(${scale})` }}>
          <svg width={width} height={height} aria-hidden="true">
            {PRESSURES.map((pressure) => (
              <marker id={`arrow-${pressure}`} class={pressure} viewBox="0 0 10 10" refX="9" refY="5" {...ARROW}>
                <path d="M0 0L10 5L0 10z" />
              </marker>
            ))}
            {edges.map((edge, index) => (
              <Edge edge={edge} target={named(edge.to)} line={placed.lines[index]!} />
            ))}
          </svg>
          {vertices.map((vertex, index) => (
            <Box
              key={vertex.name}
              vertex={vertex}
              centre={placed.boxes[index]!}
              finding={findings.find((finding) => finding.vertex === vertex.name)}
              chosen={vertex.name === chosen}
              choose={choose}
            />
          ))}
        </div>
      </div>
    </div>
  );
}

const ARROW = { markerWidth: 10, markerHeight: 10, markerUnits: 'userSpaceOnUse', orient: 'auto' };

function pressureOf(vertex: Vertex): (typeof PRESSURES)[number] {
  return isPressed(vertex) ? 'bad' : vertex.fill >= FILLING ? 'warn' : 'calm';
}

function Edge({ edge, target, line }: { edge: EdgePlan; target: Vertex; line: Layout['lines'][number] }): VNode {
  const pressure = pressureOf(target);
  const load = { calm: '', warn: `${Math.round(target.fill * 100)}%`, bad: 'full' }[pressure];
  const caption = captionOf(edge);
  const { x, y } = line.label;
  return (
    <g class={`edge ${pressure}${edge.carries === 'results' ? '' : ' aside'}`}>
      <path d={line.path} marker-end={`url(#arrow-${pressure})`} />
      <text x={x} y={y - 7}>
        {caption || load}
      </text>
      <text x={x} y={y + 15}>
        {caption && load}
      </text>
    </g>
  );
}

interface BoxProps {
  readonly vertex: Vertex;
  readonly centre: Layout['boxes'][number];
  readonly finding: Finding | undefined;
  readonly chosen: boolean;
  readonly choose: Choose;
}

function Box({ vertex, centre, finding, chosen, choose }: BoxProps): VNode {
  const { name, kind, replicas, rate, pending, lagMs, fill } = vertex;
  const [left, top] = [centre.x - BOX.width / 2, centre.y - BOX.height / 2];
  const figures = { rate: perSecond(rate), pending: short(pending), lag: span(lagMs) };
  return (
    <button
      class={`box ${finding?.tone ?? ''}`}
      style={{ left: `${left}px`, top: `${top}px`, width: `${BOX.width}px`, height: `${BOX.height}px` }}
      aria-pressed={chosen}
      tabIndex={chosen ? 0 : -1}
      title={name}
      onClick={() => choose(name)}
    >
      <strong>{name}</strong>
      {finding && <span class={`badge ${finding.tone}`}>{finding.badge}</span>}
      <span class="muted">
        {kind} · {counted(replicas, 'replica')}
      </span>
      <span class="box-figures">
        {Object.entries(figures).map(([label, value]) => (
          <span>
            <b>{value}</b> <small>{label}</small>
          </span>
        ))}
      </span>
      {vertex.bufferLimit !== null && (
        <span class={pressureOf(vertex)}>
          <Meter fill={fill} />
        </span>
      )}
    </button>
  );
}
