/** Where the graph's boxes and lines go. */
import { Graph, layout, type EdgeLabel, type GraphLabel, type NodeLabel, type Point } from '@dagrejs/dagre';
import type { EdgePlan } from '../src/topology/plan.js';

export const BOX = { width: 204, height: 102 };
/** Any smaller, and the figures are hard to read. */
const SMALLEST_SCALE = 0.74;
const LARGEST_SCALE = 1.1;
const LETTER_WIDTH = 6.5;
const LONGEST_CAPTION = 22;

export interface Layout {
  readonly width: number;
  readonly height: number;
  readonly scale: number;
  /** Their centres, in the order of the names. */
  readonly boxes: readonly Point[];
  readonly lines: readonly { readonly path: string; readonly label: Point }[];
}

/** From left to right where that fits the room, else from top to bottom. */
export function layOut(names: readonly string[], edges: readonly EdgePlan[], roomWidth: number): Layout {
  const across = place(names, edges, 'LR', roomWidth);
  if (across.width * across.scale <= roomWidth + 1) return across;
  const down = place(names, edges, 'TB', roomWidth);
  return down.width < across.width ? down : across;
}

export function captionOf({ carries, condition, chain }: EdgePlan): string {
  const { operator, values = [] } = condition ?? {};
  const tags = (operator === 'not' ? 'not ' : '') + values.join(operator === 'and' ? ' & ' : ' | ');
  const caption = [carries === 'results' ? '' : carries, tags, chain ? 'chain' : ''].filter(Boolean).join(', ');
  return caption.length > LONGEST_CAPTION ? `${caption.slice(0, LONGEST_CAPTION - 1)}…` : caption;
}

function place(names: readonly string[], edges: readonly EdgePlan[], rankdir: 'LR' | 'TB', roomWidth: number): Layout {
  const graph = new Graph<GraphLabel, NodeLabel, EdgeLabel>({ multigraph: true });
  const ranksep = rankdir === 'LR' && names.length <= 4 ? 90 : 44;
  const frame: GraphLabel = { rankdir, ranksep, nodesep: 26, edgesep: 14, marginx: 10, marginy: 14 };
  graph.setGraph(frame);
  // Numbers, since a vertex may be called "constructor".
  const idOf = (name: string): string => `v${names.indexOf(name)}`;
  for (const name of names) graph.setNode(idOf(name), { ...BOX });
  const labels = edges.map((edge, index) => {
    const label: EdgeLabel = { width: Math.max(4, captionOf(edge).length) * LETTER_WIDTH, height: 18, labelpos: 'c' };
    graph.setEdge(idOf(edge.from), idOf(edge.to), label, `e${index}`);
    return label;
  });
  layout(graph);
  const boxes = names.map((name) => graph.node(idOf(name)) as Point);
  const lines = edges.map((edge, index) => {
    const { points, x, y } = labels[index]!;
    const [from, to] = [boxes[names.indexOf(edge.from)]!, boxes[names.indexOf(edge.to)]!];
    if (edge.from === edge.to) return loopAt(from, rankdir);
    const between = points!.slice(1, -1);
    const route = [portOf(from, between[0]!, rankdir), ...between, portOf(to, between.at(-1)!, rankdir)];
    return { path: curveThrough(route, rankdir), label: { x: x!, y: y! } };
  });
  const [width, height] = [frame.width!, frame.height!];
  return { width, height, boxes, lines, scale: Math.max(SMALLEST_SCALE, Math.min(LARGEST_SCALE, roomWidth / width)) };
}

/** On the side of the box that faces the point. Lines fan out a little, so that their arrows stay apart. */
function portOf(box: Point, toward: Point, rankdir: 'LR' | 'TB'): Point {
  const [dx, dy] = [toward.x - box.x, toward.y - box.y];
  const fan = (offset: number, size: number): number => (Math.tanh(offset / size / 1.5) * size) / 2.6;
  return rankdir === 'LR'
    ? { x: box.x + (Math.sign(dx) * BOX.width) / 2, y: box.y + fan(dy, BOX.height) }
    : { x: box.x + fan(dx, BOX.width), y: box.y + (Math.sign(dy) * BOX.height) / 2 };
}

/** It leaves and meets the boxes at right angles, and is level wherever it turns back. */
function curveThrough(points: readonly Point[], rankdir: 'LR' | 'TB'): string {
  const [along, across] = rankdir === 'LR' ? (['x', 'y'] as const) : (['y', 'x'] as const);
  const slope = (from: Point, to: Point): number => (to[across] - from[across]) / (to[along] - from[along] || 1);
  const handle = (index: number, reach: number): string => {
    const [before, point, after] = [points[index - 1], points[index]!, points[index + 1]];
    const [into, onward] = before && after ? [slope(before, point), slope(point, after)] : [0, 0];
    const tilt = into * onward > 0 ? (2 * into * onward) / (into + onward) : 0;
    const moved = { [along]: point[along] + reach, [across]: point[across] + reach * tilt };
    return `${moved.x} ${moved.y}`;
  };
  const steps = points.slice(1).map((to, index) => {
    const reach = (to[along] - points[index]![along]) / 2;
    return `C${handle(index, reach)} ${handle(index + 1, -reach)} ${to.x} ${to.y}`;
  });
  return `M${points[0]!.x} ${points[0]!.y}${steps.join('')}`;
}

/** In the room that the layout leaves beside a vertex that feeds itself. */
function loopAt({ x, y }: Point, rankdir: 'LR' | 'TB'): Layout['lines'][number] {
  const [right, bottom] = [x + BOX.width / 2, y + BOX.height / 2];
  return rankdir === 'LR'
    ? { path: `M${x + 40} ${bottom}c0 34 -80 34 -80 0`, label: { x, y: bottom + 26 } }
    : { path: `M${right} ${y + 24}c44 0 44 -48 0 -48`, label: { x: right + 34, y } };
}
