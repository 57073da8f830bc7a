"""Sends the numbers below the second argument that the file named by the first does not list as acknowledged."""
import sys
from datetime import datetime, timedelta
from pynumaflow import sourcer as sdk


class Numbers(sdk.Sourcer):
    def __init__(self, path, count):
        self.journal = open(path, "a+", buffering=1)
        self.journal.seek(0)
        done = {int(line[4:]) for line in self.journal if line.startswith("ack ")}
        self.waiting = [number for number in range(count) if number not in done]

    async def read_handler(self, request, output):
        batch, self.waiting = self.waiting[: request.num_records], self.waiting[request.num_records :]
        for number in batch:
            text = str(number).encode()
            time = datetime(1970, 1, 1) + timedelta(seconds=number)
            await output.put(sdk.Message(text, sdk.Offset(text, 3), time, keys=["n"], headers={"from": "python"}))

    def note(self, verb, offsets):
        self.journal.write("".join(f"{verb} {offset.offset.decode()}\n" for offset in offsets))

    async def ack_handler(self, request):
        self.note("ack", request.offsets)

    async def nack_handler(self, request):
        self.note("nack", request.offsets)

    async def pending_handler(self):
        return sdk.PendingResponse(count=len(self.waiting))

    async def active_partitions_handler(self):
        return sdk.PartitionsResponse(partitions=[3])


sdk.SourceAsyncServer(Numbers(sys.argv[1], int(sys.argv[2]))).start()
