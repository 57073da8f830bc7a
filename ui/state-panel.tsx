import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { StateAnswer } from '../src/inspect/state.js';
import { ask, keysOf, queryOf } from './api.js';
import type { Vertex } from './model.js';
import { Panel, Problem } from './parts.js';

export function StatePanel({ vertex }: { vertex: Vertex }): VNode {
  const [typed, setTyped] = useState('');
  const [{ answer, error }, setOutcome] = useState<{ answer?: StateAnswer; error?: Error }>({});
  const asked = useRef(0);
  const lookUp = async (event: Event): Promise<void> => {
    event.preventDefault();
    const turn = ++asked.current;
    const outcome = await ask<StateAnswer>(`data/state?${queryOf({ vertex: vertex.name }, keysOf(typed))}`).then(
      (found) => ({ answer: found }),
      (thrown: Error) => ({ error: thrown }),
    );
    if (turn === asked.current) setOutcome(outcome);
  };
  if (!vertex.hasState) {
    return (
      <Panel title="State">
        <p class="muted">{vertex.name} keeps none. Choose an ordered handler or a reduce.</p>
      </Panel>
    );
  }
  return (
    <Panel title="State">
      <form class="controls" onSubmit={(event) => void lookUp(event)}>
        <input
          aria-label="Key to look up"
          placeholder='A key, or ["a","b"]'
          value={typed}
          onInput={(event) => setTyped(event.currentTarget.value)}
        />
        <button>Look up</button>
      </form>
      <Problem error={error} />
      <div aria-live="polite">
        {answer?.found.length === 0 && <p class="muted data">Nothing is stored for {JSON.stringify(answer.keys)}.</p>}
        {answer?.found.map(({ partition, state }) => (
          <>
            <p class="muted">
              {vertex.role === 'reduce' ? 'Open windows' : 'Committed'} in partition {partition}
            </p>
            <pre class="data scroll" tabIndex={0}>
              {JSON.stringify(state, null, 2)}
            </pre>
          </>
        ))}
      </div>
    </Panel>
  );
}
