"""The load of a chaos run, the model of what the job must make of it, and the comparison. It does no I/O."""
from collections import Counter

PARTITIONS = 3
KEYS = 24
FIRST_MS = 1_700_000_000_000
STEP_MS = 5
WINDOW_MS = 1000


def record(n):
    return {"n": n, "key": f"k{n % KEYS}", "at": FIRST_MS + n * STEP_MS, "amount": n * 7919 % 101}


def partition_of(n):
    return n % KEYS % PARTITIONS


def model(sent):
    """What each output topic must hold, by (key, place in the key's order)."""
    totals, windows, state = {}, {}, {}
    # The watermark stops at the newest record of the partition that is furthest behind.
    watermark = record(sent - PARTITIONS)["at"]
    for n in range(sent):
        row = record(n)
        key, start = row["key"], row["at"] // WINDOW_MS * WINDOW_MS
        state[key] = state.get(key, 0) + row["amount"]
        totals[key, n] = {**row, "count": n // KEYS + 1, "total": state[key]}
        if start + WINDOW_MS <= watermark:
            window = windows.setdefault((key, start), {"key": key, "start": start, "numbers": []})
            window["numbers"].append(n)
    return {"totals": totals, "windows": windows}


def compare(wanted, rows, place):
    counts, seen, newest = Counter(), set(), {}
    for row in rows:
        key, at = row["key"], row[place]
        if (key, at) in seen:
            counts["repeated"] += 1
            continue
        seen.add((key, at))
        counts["reordered"] += at < newest.get(key, at)
        counts["wrong"] += row != wanted.get((key, at))
        newest[key] = max(at, newest.get(key, at))
    lost = len(wanted.keys() - seen)
    return {"expected": len(wanted), "lost": lost, **{name: counts[name] for name in ("repeated", "reordered", "wrong")}}


def verdict(sent, totals, windows):
    wanted = model(sent)
    return {"totals": compare(wanted["totals"], totals, "n"), "windows": compare(wanted["windows"], windows, "start")}
