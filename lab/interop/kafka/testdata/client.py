"""Produces standard input's lines, or consumes some in a group, with a library's default settings.

usage: client.py confluent|kafka-python ADDRESS TOPIC [GROUP COUNT]
More settings, in the library's own words, may be given as JSON in $SETTINGS.
"""
import json
import os
import sys

library, address, topic, *consuming = sys.argv[1:]
settings = json.loads(os.environ.get("SETTINGS", "{}"))


def confluent_produce(pairs):
    import confluent_kafka

    producer, failures = confluent_kafka.Producer({"bootstrap.servers": address, **settings}), []
    for key, value in pairs:
        producer.produce(topic, value, key, on_delivery=lambda failure, _: failures.append(failure))
    assert producer.flush(60) == 0 and not any(failures), failures


def confluent_consume(group, count):
    import confluent_kafka

    consumer = confluent_kafka.Consumer({"bootstrap.servers": address, "group.id": group, "auto.offset.reset": "earliest", **settings})
    consumer.subscribe([topic])
    for _ in range(count):
        message = consumer.poll(60)
        assert not message.error(), message.error()
        yield message.key(), message.value()
    consumer.close()


def kafka_python_produce(pairs):
    import kafka

    producer = kafka.KafkaProducer(bootstrap_servers=address, **settings)
    for sent in [producer.send(topic, value, key) for key, value in pairs]:
        sent.get(60)
    producer.close()


def kafka_python_consume(group, count):
    import kafka

    consumer = kafka.KafkaConsumer(topic, bootstrap_servers=address, group_id=group, auto_offset_reset="earliest", **settings)
    for _ in range(count):
        message = next(consumer)
        yield message.key, message.value
    consumer.close()


produce, consume = {"confluent": (confluent_produce, confluent_consume), "kafka-python": (kafka_python_produce, kafka_python_consume)}[library]
if consuming:
    for key, value in consume(consuming[0], int(consuming[1])):
        print(f"{key.decode()}:{value.decode()}")
else:
    produce(line.rstrip(b"\n").split(b":") for line in sys.stdin.buffer)
