"""Appends, follows and gets a receipt over gRPC. Usage: with_grpc.py [HOST:PORT]

Generate carousel/v1/log_pb2.py first: see docs/http-api.md.
"""

import json
import sys

import grpc
from carousel.v1 import log_pb2 as log

channel = grpc.insecure_channel(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:17398")


def method(name, shape):
    """Does what a generated stub would."""
    request, response = getattr(log, name + "Request"), getattr(log, name + "Response")
    return shape("/carousel.v1.LogService/" + name, request.SerializeToString, response.FromString)


first = method("Append", channel.unary_unary)(log.AppendRequest(entries=[b"hello from gRPC"])).index

groups = (log.AppendStreamRequest(entries=[b"streamed %d" % i]) for i in range(3))
indexes = [answer.index for answer in method("AppendStream", channel.stream_stream)(groups)]

# "from" is a keyword of Python's.
for page in method("Follow", channel.unary_stream)(log.FollowRequest(**{"from": first})):
    for entry in page.entries:
        print("followed", entry.index, entry.data.decode())
    if page.entries[-1].index >= indexes[-1]:
        break

receipt = method("Receipt", channel.unary_unary)(log.ReceiptRequest(index=first)).receipt
print("got the receipt of entry", json.loads(receipt)["index"])
