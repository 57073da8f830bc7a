"""The part of a chaos run that shares no code with Millrace: librdkafka writes the load and reads the output.

Usage: outside.py BROKERS. Each line of input is a command as JSON, and is answered by one line.
"""
import json
import sys
import threading
import time

sys.dont_write_bytecode = True
from confluent_kafka import OFFSET_BEGINNING, Consumer, ElectionType, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

import judge

RECORDS_PER_TICK = 50
TICK_S = 0.25
OUTPUTS = ("totals", "windows")

client = {"bootstrap.servers": sys.argv[1], "client.id": "outside", "log_level": 2, "reconnect.backoff.max.ms": 1000}
admin = AdminClient(client)
rows = {topic: [] for topic in OUTPUTS}
places = [(topic, index) for topic in OUTPUTS for index in range(judge.PARTITIONS)]
progress = {"sent": 0, "totals": 0, "windows": 0, "newest": -1, "newestInWindow": -1, "errors": []}
load_over, reading_over = threading.Event(), threading.Event()


def write_load():
    producer = Producer({**client, "enable.idempotence": True, "message.timeout.ms": 0})

    def delivered(error, _message):
        if error:
            progress["errors"].append(f"the load could not be written: {error}")

    while not load_over.wait(TICK_S):
        # While the brokers are away, the load waits too.
        if len(producer) < 20 * RECORDS_PER_TICK:
            for n in range(progress["sent"], progress["sent"] + RECORDS_PER_TICK):
                row = judge.record(n)
                producer.produce("load", json.dumps(row), row["key"], judge.partition_of(n), on_delivery=delivered)
            progress["sent"] += RECORDS_PER_TICK
        producer.poll(0)
    producer.flush()


def read_output():
    settings = {"group.id": "outside", "isolation.level": "read_committed", "enable.auto.commit": False}
    consumer = Consumer({**client, **settings, "auto.offset.reset": "error", "enable.partition.eof": True})
    consumer.assign([TopicPartition(*place, OFFSET_BEGINNING) for place in places])
    reached, ends = {}, None
    while ends is None or any(reached.get(place, -1) < end for place, end in ends.items()):
        if ends is None and reading_over.is_set():
            ends = {place: consumer.get_watermark_offsets(TopicPartition(*place), 120)[1] for place in places}
        for message in consumer.consume(10_000, 0.2):
            error = message.error()
            if error is None:
                take(message.topic(), json.loads(message.value()))
            elif error.code() == error._PARTITION_EOF:
                reached[message.topic(), message.partition()] = message.offset()
            elif error.fatal() or error.code() == error._AUTO_OFFSET_RESET:
                raise KafkaException(error)


def take(topic, row):
    rows[topic].append(row)
    progress[topic] += 1
    if topic == "totals":
        progress["newest"] = max(progress["newest"], row["n"])
    else:
        progress["newestInWindow"] = max(progress["newestInWindow"], *row["numbers"])


def start():
    settings = {"min.insync.replicas": "2"}
    topics = [NewTopic(name, judge.PARTITIONS, 3, config=settings) for name in ("load", *OUTPUTS)]
    for created in admin.create_topics(topics, request_timeout=120).values():
        created.result()
    while any(name not in admin.list_topics(timeout=120).topics for name in ("load", *OUTPUTS)):
        time.sleep(0.2)
    reader.start()


def stop_load():
    load_over.set()
    writer.join()
    return {topic: len(wanted) for topic, wanted in judge.model(progress["sent"]).items()}


def elect(partitions):
    admin.elect_leaders(ElectionType.PREFERRED, [TopicPartition(*place) for place in partitions]).result()


def verdict():
    reading_over.set()
    reader.join()
    return judge.verdict(progress["sent"], **rows)


threading.excepthook = lambda failure: progress["errors"].append(repr(failure.exc_value))
writer = threading.Thread(target=write_load, daemon=True)
reader = threading.Thread(target=read_output, daemon=True)
COMMANDS = {"start": start, "startLoad": writer.start, "progress": lambda: progress, "stopLoad": stop_load, "elect": elect, "verdict": verdict}

for line in sys.stdin:
    name, *arguments = json.loads(line)
    try:
        print(json.dumps({"answer": COMMANDS[name](*arguments)}), flush=True)
    except KafkaException as error:
        print(json.dumps({"error": str(error)}), flush=True)
