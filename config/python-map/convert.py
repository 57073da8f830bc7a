"""An ordinary Numaflow map. It tags each reading, so that edges can route it."""
import json

from pynumaflow.mapper import Datum, MapServer, Message, Messages


def to_fahrenheit(keys: list[str], datum: Datum) -> Messages:
    reading = json.loads(datum.value)
    if reading["celsius"] is None:
        return Messages(Message.to_drop())
    reading["fahrenheit"] = round(reading["celsius"] * 9 / 5 + 32, 1)
    tags = ["frost"] if reading["celsius"] <= 0 else []
    return Messages(Message(json.dumps(reading).encode(), keys=keys, tags=tags))


if __name__ == "__main__":
    MapServer(to_fahrenheit).start()
