"""Takes the event time from the value, which is epoch milliseconds."""
import sys
from datetime import datetime, timedelta
from pynumaflow import sourcetransformer as sdk


def transform(keys, datum):
    if datum.value == b"drop":
        return sdk.Messages(sdk.Message.to_drop(datum.event_time))
    time = datetime(1970, 1, 1) + timedelta(milliseconds=int(datum.value))
    return sdk.Messages(sdk.Message(datum.headers["unit"].encode(), time, tags=["timed"]))


if sys.argv[1] == "multiproc":
    sdk.SourceTransformMultiProcServer(transform, server_count=2).start()
else:
    sdk.SourceTransformServer(transform).start()
