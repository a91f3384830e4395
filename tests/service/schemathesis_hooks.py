"""Teaches Schemathesis to send MessagePack too."""

import msgpack
import schemathesis


@schemathesis.serializer("application/msgpack")
def pack(context, value):
    # A whole number too large for MessagePack goes as a float.
    return msgpack.packb(
        value, default=lambda large: float(min(max(large, -1e308), 1e308)), unicode_errors="replace"
    )
