"""A map in each of the SDK's styles, named by the first argument. The value says what to do."""
import json, os, subprocess, sys, time
from pynumaflow import batchmapper, mapper, mapstreamer
from pynumaflow.sideinput import SIDE_INPUT_DIR_PATH


def act(keys, datum, Message):
    word = datum.value.decode(errors="replace")
    if word == "drop":
        return [Message.to_drop()]
    if word in ("NACK", "FAIL"):
        return [Message(b"lost"), Message(b"", tags=[f"U+005C__{word}__"])]
    if word == "split":
        return [Message(b"one", keys=["new"], tags=["left"]), Message(b"two")]
    if word == "raise":
        print("about to give up")
        raise ValueError("no such plane")
    if word == "hang":
        time.sleep(600)
    if word == "echo":
        seen = [keys, datum.headers, datum.event_time.isoformat(), datum.watermark.isoformat()]
        return [Message(json.dumps(seen).encode())]
    if word == "mark":
        before = datum.user_metadata.value("trail", "steps") or b""
        after = mapper.UserMetadata()
        after.add_key("trail", "steps", before + b"x")
        return [Message(before, user_metadata=after)]
    if word == "pid":
        return [Message(str(os.getpid()).encode())]
    if word == "spawn":
        return [Message(str(subprocess.Popen(["sleep", "600"]).pid).encode())]
    if word == "self":
        return [Message(json.dumps({"uid": os.getuid(), "env": dict(os.environ), "var": os.listdir("/var/lib")}).encode())]
    if word.startswith("side "):
        with open(os.path.join(SIDE_INPUT_DIR_PATH, word[5:]), "rb") as file:
            return [Message(file.read())]
    return [Message(datum.value.upper())]


def unary(keys, datum):
    return mapper.Messages(*act(keys, datum, mapper.Message))


async def asynchronous(keys, datum):
    return unary(keys, datum)


async def stream(keys, datum):
    for message in act(keys, datum, mapstreamer.Message):
        yield message


async def batch(datums):
    responses = []
    async for datum in datums:
        if datum.value != b"forget":
            id = "invented" if datum.value == b"misname" else datum.id
            responses.append(batchmapper.BatchResponse.with_msgs(id, act(datum.keys, datum, batchmapper.Message)))
    return batchmapper.BatchResponses(*reversed(responses))


{
    "unary": lambda: mapper.MapServer(unary),
    "async": lambda: mapper.MapAsyncServer(asynchronous),
    "multiproc": lambda: mapper.MapMultiprocServer(unary, server_count=2),
    "stream": lambda: mapstreamer.MapStreamAsyncServer(stream),
    "batch": lambda: batchmapper.BatchMapAsyncServer(batch),
}[sys.argv[1]]().start()
