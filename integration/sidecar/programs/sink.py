"""Answers as the value says."""
import os
from pynumaflow.sinker import Message, Response, Responses, SinkServer


def answer(datum):
    if datum.value == b"fail":
        retries = datum.system_metadata.value("sink", "retry_count").decode()
        return Response.as_failure(datum.id, f"{os.environ['NUMAFLOW_UD_CONTAINER_TYPE']} {datum.id} retry {retries}")
    if datum.value == b"fallback":
        return Response.as_fallback(datum.id)
    if datum.value == b"pass":
        return Response.as_on_success(datum.id)
    if datum.value == b"receipt":
        return Response.as_on_success(datum.id, Message(b"thanks", keys=["receipts"]))
    return Response.as_success("invented" if datum.value == b"misname" else datum.id)


SinkServer(lambda datums: Responses(*[answer(datum) for datum in datums])).start()
