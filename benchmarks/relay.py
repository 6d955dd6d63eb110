"""The least that such a service can do: one durable write, then messages that are ready-made.

It blocks, with no event loop and no parsing. Arguments: the broker's port, Redis's URL, and a JSON
file of topics and payloads. After a fourth, `flash`, they go at QoS 0 and are not retained.
"""

import json
import socket
import sys
from pathlib import Path

import paho.mqtt.client as paho
import redis


def main(port, url, file, kind="forecast"):
    delivery = {"qos": 0} if kind == "flash" else {"qos": 1, "retain": True}
    messages = [(topic, text.encode()) for topic, text in json.loads(Path(file).read_text())]
    store = redis.Redis.from_url(url)
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, "relay", clean_session=False)

    def on_message(_client, _data, message):
        store.xadd("relay", {"update": message.payload})
        for topic, payload in messages:
            client.publish(topic, payload, **delivery)

    client.on_message = on_message
    client.on_subscribe = lambda *_: print("ready", flush=True)
    client.max_inflight_messages_set(0)
    client.connect("127.0.0.1", int(port))
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe("relay/releases/#", qos=1)
    client.loop_forever()


if __name__ == "__main__":
    main(*sys.argv[1:])
