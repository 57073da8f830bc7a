import type { VNode } from 'preact';
import type { Finding, Tone } from './diagnose.js';
import type { Choose } from './parts.js';

/** Colour alone does not reach everybody. */
const SIGNS: Readonly<Record<Tone, string>> = { bad: '✕', warn: '!', note: 'i', good: '✓' };

export function Findings({ findings, choose }: { findings: readonly Finding[]; choose: Choose }): VNode {
  return (
    <ul class="findings" aria-label="Findings">
      {findings.map(({ tone, vertex, badge, title, detail }) => (
        <li key={vertex === undefined ? title : `${vertex} ${badge}`} class={tone}>
          <span class="sign" aria-hidden="true">
            {SIGNS[tone]}
          </span>
          <p>
            <strong>{title}.</strong> <bdi>{detail}</bdi>
          </p>
          {vertex !== undefined && (
            <button class="link" aria-label={`Show ${vertex}`} onClick={() => choose(vertex)}>
              Show
            </button>
          )}
        </li>
      ))}
    </ul>
  );
}
