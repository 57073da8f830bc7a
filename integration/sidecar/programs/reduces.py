"""Counts each key's messages in a window. The streaming kind also reports every thousandth."""
import json, sys
from pynumaflow import reducer, reducestreamer


def report(keys, metadata, count):
    window = metadata.interval_window
    return json.dumps({"keys": keys, "start": round(window.start.timestamp() * 1000), "count": count}).encode()


async def count(keys, datums, metadata):
    total = 0
    async for datum in datums:
        if datum.value == b"raise":
            raise ValueError("cannot count that")
        total += 1
    return reducer.Messages(reducer.Message(report(keys, metadata, total), keys=keys))


async def count_aloud(keys, datums, output, metadata):
    total = 0
    async for _ in datums:
        total += 1
        if total % 1000 == 0:
            await output.put(reducestreamer.Message(b"another thousand", tags=["partial"]))
    await output.put(reducestreamer.Message(report(keys, metadata, total), keys=keys))


if sys.argv[1] == "stream":
    reducestreamer.ReduceStreamAsyncServer(count_aloud).start()
else:
    reducer.ReduceAsyncServer(count).start()
