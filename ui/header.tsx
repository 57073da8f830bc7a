import type { VNode } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import type { Overview } from '../src/inspect/overview.js';
import { call } from './api.js';
import type { Tone } from './diagnose.js';
import { counted } from './format.js';
import { Problem } from './parts.js';
import { askForToken } from './token-dialog.js';

const THEME_KEY = 'millrace.theme';
const TONES: Readonly<Record<string, Tone>> = { Running: 'good', Degraded: 'bad' };

export function Header({ overview, stale }: { overview: Overview | undefined; stale: boolean }): VNode {
  const [error, setError] = useState<Error>();
  const [busy, setBusy] = useState(false);
  const status = overview?.status;
  const order = overview?.paused ? 'resume' : 'pause';
  const send = async (): Promise<void> => {
    if (busy) return;
    setBusy(true);
    setError(undefined);
    await call(order, { method: 'POST' }).catch(setError);
    setBusy(false);
  };
  return (
    <header>
      <div class="bar">
        <img src="icon.svg" alt="Millrace" width="28" height="28" />
        <h1>{status?.name ?? 'Millrace'}</h1>
        {status && (
          <>
            <span class={`badge ${stale ? 'bad' : (TONES[status.phase] ?? 'note')}`} role="status">
              {stale ? 'No answer' : status.phase}
            </span>
            <span class="muted">
              version {status.version} · {counted(status.nodes.length, 'node')}
            </span>
          </>
        )}
        <div class="controls">
          {status && (
            <button class={order === 'resume' ? 'primary' : ''} aria-busy={busy} onClick={() => void send()}>
              {order === 'resume' ? 'Resume' : 'Pause'}
            </button>
          )}
          <button onClick={askForToken}>Token</button>
          <ThemeChoice />
        </div>
      </div>
      <Problem error={error} />
    </header>
  );
}

function ThemeChoice(): VNode {
  const [theme, setTheme] = useState(localStorage.getItem(THEME_KEY) ?? 'system');
  useLayoutEffect(() => {
    document.documentElement.dataset.theme = theme;
    localStorage.setItem(THEME_KEY, theme);
  }, [theme]);
  return (
    <select aria-label="Theme" value={theme} onChange={(event) => setTheme(event.currentTarget.value)}>
      <option value="system">System theme</option>
      <option value="light">Light</option>
      <option value="dark">Dark</option>
    </select>
  );
}
