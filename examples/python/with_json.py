"""Appends an entry exactly once, and reads it back. Usage: with_json.py [GATEWAY_URL]"""

import base64
import json
import sys
import time
import urllib.error
import urllib.request
import uuid

GATEWAY = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:17398"


def call(method, message, attempts=5):
    """Retries what may pass. That is safe for reads, and for appends that have a key."""
    request = urllib.request.Request(
        f"{GATEWAY}/carousel.v1.LogService/{method}", json.dumps(message).encode(), {"Content-Type": "application/json"}
    )
    for _ in range(attempts):
        try:
            with urllib.request.urlopen(request, timeout=60) as answer:
                return json.load(answer)
        except urllib.error.HTTPError as error:
            cause = json.load(error)["message"]
            if error.code != 503 and "Retry-After" not in error.headers:
                break
        except OSError as error:
            cause = error
        time.sleep(1)
    sys.exit(f"{method} failed: {cause}")


index = int(call("Append", {"texts": ["hello from JSON"], "idempotencyKey": str(uuid.uuid4())})["index"])
entry = call("Read", {"from": index, "count": 1})["entries"][0]
print("read", index, base64.b64decode(entry["data"]).decode())

with urllib.request.urlopen(f"{GATEWAY}/v1/follow?from={index}") as lines:
    entry = next(json.loads(line) for line in lines if line.strip())  # Blank lines keep it alive.
    print("followed", entry["index"], base64.b64decode(entry["data"]).decode())
