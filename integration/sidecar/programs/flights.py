"""A map and a reduce for flights, which print a line for every 200 messages that they see."""
import itertools, json, sys
from pynumaflow import mapper, reducer

seen = itertools.count(1)


def note():
    if next(seen) % 200 == 0:
        print("another 200")


def route(keys, datum):
    note()
    flight = json.loads(datum.value)
    leg = {"id": flight["id"], "plane": keys[0], "route": f"{flight['origin']}-{flight['dest']}"}
    return mapper.Messages(mapper.Message(json.dumps(leg).encode()))


async def count(keys, datums, metadata):
    total = 0
    async for _ in datums:
        note()
        total += 1
    result = f"{keys[0]} {metadata.interval_window.start.date()} {total}"
    return reducer.Messages(reducer.Message(result.encode(), keys=keys))


(mapper.MapServer(route) if sys.argv[1] == "map" else reducer.ReduceAsyncServer(count)).start()
