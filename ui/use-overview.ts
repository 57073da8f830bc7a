import { useEffect, useState } from 'preact/hooks';
import type { Overview, Sample } from '../src/inspect/overview.js';
import { ask } from './api.js';

const POLL_PERIOD_MS = 1000;
const KEPT_MS = 310_000;

/** The node's latest answer, with the samples of all answers. After an error it is the last good one. */
export function useOverview(): { overview?: Overview; error?: Error } {
  const [state, setState] = useState<{ overview?: Overview; error?: Error }>({});
  useEffect(() => {
    let samples: Sample[] = [];
    let mounted = true;
    const poll = async (): Promise<void> => {
      try {
        const fresh = await ask<Overview>(`dashboard?after=${samples.at(-1)?.atMs ?? 0}`);
        samples = [...samples, ...fresh.samples].filter(({ atMs }) => atMs > fresh.nowMs - KEPT_MS);
        setState({ overview: { ...fresh, samples } });
      } catch (error) {
        setState(({ overview }) => ({ overview, error: error as Error }));
      }
    };
    void (async () => {
      while (mounted) {
        if (!document.hidden) await poll();
        await new Promise((resolve) => setTimeout(resolve, POLL_PERIOD_MS));
      }
    })();
    return () => void (mounted = false);
  }, []);
  return state;
}
