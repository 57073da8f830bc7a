"""Accumulators whose outputs are not their inputs, named by the first argument."""
import sys, uuid
from datetime import timedelta
from pynumaflow.accumulator import Accumulator, AccumulatorAsyncServer, Message


class Running(Accumulator):
    """Counts, with neither ids nor times nor watermarks."""

    async def handler(self, datums, output):
        count = 0
        async for _ in datums:
            count += 1
            await output.put(Message(str(count).encode()))


class Eager(Accumulator):
    """Sorts, but gives every output a random id and the newest watermark."""

    async def handler(self, datums, output):
        held = []

        async def flush(watermark):
            held.sort(key=lambda each: each.event_time)
            while held and held[0].event_time < watermark:
                datum = held.pop(0)
                await output.put(Message(datum.value, watermark=watermark, event_time=datum.event_time, id=str(uuid.uuid4())))

        async for datum in datums:
            held.append(datum)
            await flush(datum.watermark)
        await flush(datum.event_time + timedelta(days=1))


AccumulatorAsyncServer({"running": Running, "eager": Eager}[sys.argv[1]]).start()
