/** What several panels are made of. */
import type { ComponentChildren, VNode } from 'preact';
import { TokenError } from './api.js';
import { askForToken } from './token-dialog.js';

export type Choose = (vertex: string) => void;

export function Panel(props: { title: string; aside?: ComponentChildren; children: ComponentChildren }): VNode {
  return (
    <section class="panel" aria-label={props.title}>
      <div class="panel-head">
        <h2>{props.title}</h2>
        {props.aside}
      </div>
      {props.children}
    </section>
  );
}

/** It scrolls, so the keyboard must be able to reach it. */
export function Table(props: { label: string; head: readonly string[]; children: ComponentChildren }): VNode {
  return (
    <div class="scroll" tabIndex={0} role="group" aria-label={props.label}>
      <table>
        <thead>
          <tr>
            {props.head.map((name) => (
              <th scope="col">{name}</th>
            ))}
          </tr>
        </thead>
        <tbody>{props.children}</tbody>
      </table>
    </div>
  );
}

export function Problem({ error, children }: { error: Error | undefined; children?: ComponentChildren }): VNode | null {
  if (error === undefined) return null;
  return (
    <p class="problem bad" role="alert">
      <span>
        {error.message}
        {children}
      </span>
      {error instanceof TokenError && <button onClick={askForToken}>Enter token</button>}
    </p>
  );
}

export function Meter({ fill }: { fill: number }): VNode {
  return (
    <span class="meter" aria-hidden="true">
      <span style={{ width: `${fill * 100}%` }} />
    </span>
  );
}
