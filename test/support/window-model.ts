/**
 * What a reduce must make of its input, by brute force. An event is `{ id, keys, time, stamp }`, and each run is a
 * list of events that ends with the end of input.
 */

/** Gives each event the stamp that one source would: the newest time before it, less the delay. */
export function stamped(runs, maxDelayMs) {
  let newest = -Infinity;
  return runs.map((events) =>
    events.map((event) => {
      const stamp = newest - maxDelayMs;
      newest = Math.max(newest, event.time);
      return { ...event, stamp };
    }),
  );
}

/**
 * Answers with the `windows`, as `{ keys, start, end, ids }` in the order of `byWindow`, and the ids that are `late`
 * or lie `between` windows. A window's ids are in the order of arrival, and an accumulator's in the order of time.
 */
export function modelWindows({ window, keyed, allowedLatenessMs }, runs) {
  const [windows, late, between] = [[], [], []];
  let sealed = -Infinity;
  for (const run of runs) {
    const events = run.map((event) => ({ ...event, keys: keyed ? event.keys : ['NON_KEYED_STREAM'] }));
    const closed = [...windows];
    const kept = [];
    for (const event of events) {
      if ('timeoutMs' in window) {
        const covered = window.kind === 'session' && closed.some((it) => sameKeys(it, event) && event.time < it.end);
        if (event.time + allowedLatenessMs < event.stamp || event.time <= sealed || covered) late.push(event.id);
        else kept.push(event);
        continue;
      }
      const all = startsAround(event.time, window);
      const open = all.filter((start) => start + window.lengthMs + allowedLatenessMs > event.stamp && start > sealed);
      if (open.length === 0) (all.length === 0 ? between : late).push(event.id);
      for (const start of open) {
        const found = windows.find((it) => sameKeys(it, event) && it.start === start);
        if (found) found.ids.push(event.id);
        else windows.push({ keys: event.keys, start, end: start + window.lengthMs, ids: [event.id] });
      }
    }
    windows.push(...sessionsOf(kept, window));
    for (const { time } of events) sealed = Math.max(sealed, time);
  }
  return { windows: windows.sort(byWindow), late, between };
}

export function byWindow(first, second) {
  const [a, b] = [JSON.stringify(first.keys), JSON.stringify(second.keys)];
  return first.end - second.end || first.start - second.start || (a < b ? -1 : a > b ? 1 : 0);
}

function sameKeys(first, second) {
  return JSON.stringify(first.keys) === JSON.stringify(second.keys);
}

function startsAround(time, { lengthMs, slideMs = lengthMs }) {
  const starts = [];
  const offset = ((time % slideMs) + slideMs) % slideMs;
  for (let start = time - offset; start + lengthMs > time; start -= slideMs) starts.push(start);
  return starts;
}

function sessionsOf(events, { kind, timeoutMs }) {
  const sessions = [];
  for (const event of events.toSorted((a, b) => a.time - b.time)) {
    let session = sessions.findLast((it) => sameKeys(it, event));
    if (!session || event.time >= session.end)
      sessions.push((session = { keys: event.keys, start: event.time, ids: [] }));
    session.end = event.time + timeoutMs;
    session.ids.push(event.id);
  }
  const arrival = new Map(events.map(({ id }, index) => [id, index]));
  if (kind === 'session') for (const { ids } of sessions) ids.sort((a, b) => arrival.get(a) - arrival.get(b));
  return sessions;
}
