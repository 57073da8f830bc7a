"""Sends each key's messages on in the order of their event times, as the watermark passes them."""
import bisect, itertools
from pynumaflow.accumulator import Accumulator, AccumulatorAsyncServer, Message

sent = itertools.count(1)


async def send(output, datum):
    await output.put(Message.from_datum(datum))
    if next(sent) % 200 == 0:
        print("another 200")


class Sorter(Accumulator):
    async def handler(self, datums, output):
        held = []
        async for datum in datums:
            if datum.value == b"raise":
                raise ValueError("cannot sort that")
            while held and held[0].event_time <= datum.watermark:
                await send(output, held.pop(0))
            bisect.insort(held, datum, key=lambda each: each.event_time)
        for datum in held:
            await send(output, datum)


AccumulatorAsyncServer(Sorter).start()
