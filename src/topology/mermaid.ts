import type { CodePlan, EdgePlan, Plan, VertexPlan } from './plan.js';
import { withoutTracker } from './tracker.js';

/** The plan as a Mermaid flowchart. Thick arrows are chained; dotted ones carry something other than results. */
export function mermaidOf(plan: Plan): string {
  const { vertices, edges } = withoutTracker(plan);
  // Names such as `end` are Mermaid's own words, so nodes go by number.
  const ids = new Map(vertices.map(({ name }, index) => [name, `v${index}`]));
  const nodes = vertices.map((vertex) => {
    const partitions = vertex.partitions > 1 ? [`${vertex.partitions} partitions`] : [];
    const label = quoted([vertex.name, [workOf(vertex), ...partitions].join(', ')]);
    return `${ids.get(vertex.name)}${vertex.role === 'source' || vertex.role === 'sink' ? `([${label}])` : `[${label}]`}`;
  });
  const arrows = edges.map((edge) => {
    const arrow = edge.carries !== 'results' ? '-.->' : edge.chain ? '==>' : '-->';
    const words = wordsOf(edge);
    return `${ids.get(edge.from)} ${arrow}${words.length > 0 ? `|${quoted(words)}|` : ''} ${ids.get(edge.to)}`;
  });
  return `flowchart LR\n${[...nodes, ...arrows].map((line) => `  ${line}\n`).join('')}`;
}

function workOf(vertex: VertexPlan): string {
  const named = (work: string, code: CodePlan): string => (code.kind === 'builtin' ? `${work} ${code.name}` : work);
  switch (vertex.role) {
    case 'source':
      return `${vertex.source.kind} source`;
    case 'map':
      return named('map', vertex.code);
    case 'reduce':
      return named(`${vertex.window.kind} window`, vertex.code);
    case 'sink':
      return `${vertex.sink.kind} sink`;
  }
}

function wordsOf({ carries, condition, exclusive }: EdgePlan): string[] {
  const words: string[] = carries === 'results' ? [] : [carries];
  if (exclusive) words.push('bypass');
  if (condition?.operator === 'not') words.push(`not ${condition.values.join(', not ')}`);
  else if (condition) words.push(condition.values.join(` ${condition.operator} `));
  return words;
}

/** Anything that Mermaid, Markdown or HTML could read as markup becomes a character code. */
function quoted(lines: readonly string[]): string {
  const escaped = lines.map((line) =>
    line.replace(/[^\p{L}\p{N} ,.-]/gu, (character) => `#${character.codePointAt(0)};`),
  );
  return `"${escaped.join('<br>')}"`;
}
