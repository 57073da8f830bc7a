import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { jsonLines } from '../src/inspect/json-lines.js';
import type { Side } from '../src/inspect/tail-target.js';
import type { TailedMessage, TailEvent } from '../src/inspect/tail.js';
import { call, keysOf, queryOf } from './api.js';
import { counted, exact, time } from './format.js';
import type { Vertex } from './model.js';
import { Panel, Problem, Table } from './parts.js';

const KEPT_MESSAGES = 100;
const LIMITS = { rate: '20', bytes: '2000' };

interface Seen {
  /** Known once the tail has started. */
  readonly side?: Side;
  /** Newest first. */
  readonly messages: readonly TailedMessage[];
  readonly count: number;
  readonly skipped: number;
  readonly gaps: number;
  readonly error?: Error;
}

const NOTHING: Seen = { messages: [], count: 0, skipped: 0, gaps: 0 };

export function TailPanel({ vertex }: { vertex: Vertex }): VNode {
  const [side, setSide] = useState(vertex.sides[0]);
  const [typed, setTyped] = useState('');
  const [query, setQuery] = useState<string>();
  const seen = useTail(query, () => setQuery(undefined));
  if (side === undefined) {
    return (
      <Panel title="Live tail">
        <p class="muted">No message of {vertex.name} passes through a buffer, which is where a tail reads.</p>
      </Panel>
    );
  }
  const following = query !== undefined;
  const toggle = (event: Event): void => {
    event.preventDefault();
    setQuery(following ? undefined : queryOf({ vertex: vertex.name, side, ...LIMITS }, keysOf(typed)));
  };
  const notes = [
    seen.side && `${following ? 'following' : 'stopped'} · ${counted(seen.count, 'message')}`,
    seen.skipped > 0 && `${exact(seen.skipped)} skipped`,
    seen.gaps > 0 && counted(seen.gaps, 'gap'),
  ];
  return (
    <Panel title="Live tail" aside={<span class="muted">{notes.filter(Boolean).join(' · ')}</span>}>
      <form class="controls" onSubmit={toggle}>
        <select
          aria-label="Side"
          disabled={following}
          value={side}
          onChange={(event) => setSide(event.currentTarget.value as Side)}
        >
          {vertex.sides.map((each) => (
            <option value={each}>{`${each} of ${vertex.name}`}</option>
          ))}
        </select>
        <input
          aria-label="Only this key"
          placeholder="Only this key"
          readOnly={following}
          value={typed}
          onInput={(event) => setTyped(event.currentTarget.value)}
        />
        <button>{following ? 'Stop' : 'Follow'}</button>
      </form>
      <Problem error={seen.error} />
      {seen.messages.length > 0 && (
        <Table
          label="Messages, newest first"
          head={['event time', seen.side === 'input' ? 'from' : 'to', 'partition', 'keys', 'value']}
        >
          {seen.messages.map((message, index) => (
            <Row key={seen.count - index} message={message} side={seen.side} />
          ))}
        </Table>
      )}
    </Panel>
  );
}

function Row({ message, side }: { message: TailedMessage; side: Side | undefined }): VNode {
  const { eventTime, late, from, to, partition, keys, headers, value, encoding, cut, sizeBytes } = message;
  const notes = [
    ...(encoding === 'base64' ? ['in base64'] : []),
    ...(cut ? [`the beginning of ${counted(sizeBytes, 'byte')}`] : []),
    ...Object.entries(headers).map(([name, text]) => `${name}: ${text}`),
  ];
  return (
    <tr>
      <td>
        {time(eventTime)} {late && <span class="badge warn">late</span>}
      </td>
      <td>{side === 'input' ? from : to}</td>
      <td>{partition}</td>
      <td class="data keys">{keys.length === 1 ? keys[0] : JSON.stringify(keys)}</td>
      <td class="data wide">
        {value}
        {notes.map((note) => (
          <small>{note}</small>
        ))}
      </td>
    </tr>
  );
}

function useTail(query: string | undefined, onEnd: () => void): Seen {
  const [seen, setSeen] = useState(NOTHING);
  useEffect(() => {
    if (query === undefined) return;
    const over = new AbortController();
    const follow = async (): Promise<never> => {
      const response = await call(`data/tail?${query}`, { signal: over.signal });
      try {
        for await (const event of jsonLines<TailEvent>(response)) setSeen((before) => after(before, event));
      } catch {
        // A broken connection and an ended one mean the same here.
      }
      throw new Error('The node has closed the tail.');
    };
    setSeen(NOTHING);
    follow().catch((error: Error) => {
      if (over.signal.aborted) return;
      setSeen((before) => ({ ...before, error }));
      onEnd();
    });
    return () => over.abort();
  }, [query]);
  return seen;
}

function after(seen: Seen, event: TailEvent): Seen {
  switch (event.kind) {
    case 'started':
      return { ...seen, side: event.side };
    case 'message':
      return { ...seen, count: seen.count + 1, messages: [event, ...seen.messages].slice(0, KEPT_MESSAGES) };
    case 'skipped':
      return { ...seen, skipped: seen.skipped + event.count };
    case 'gap':
      return { ...seen, gaps: seen.gaps + 1 };
  }
}
