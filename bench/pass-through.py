"""A pass-through map. Usage: pass-through.py [FOLDER], to serve in a folder and not at the SDK's fixed paths."""
import sys

from pynumaflow.mapper import MapAsyncServer, Message, Messages


async def pass_through(keys, datum):
    return Messages(Message(datum.value, keys=keys))


paths = {"sock_path": f"{sys.argv[1]}/map.sock", "server_info_file": f"{sys.argv[1]}/info"} if sys.argv[1:] else {}
MapAsyncServer(pass_through, **paths).start()
