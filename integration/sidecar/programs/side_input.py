"""Broadcasts a value, then nothing, then fails."""
from pynumaflow.sideinput import Response, SideInputServer

answers = [Response.no_broadcast_message(), Response.broadcast_message(b"rates")]
SideInputServer(lambda: answers.pop()).start()
