"""The leanest possible clients. A library's own time would be added to both sides of a ratio."""

import base64
import os
import socket
import struct

import msgpack
import numpy as np
import orjson


def _sent(data):
    if not data:
        raise ConnectionError("the service closed the connection")
    return data


class Link:
    def __init__(self, port):
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._reader, self._buffer = self._socket.makefile("rb"), bytearray()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._reader.close()
        self._socket.close()

    def fileno(self):
        return self._socket.fileno()

    def send(self, data):
        self._socket.sendall(data)

    def _head(self):
        status, length = int(_sent(self._reader.readline()).split()[1]), 0
        while (line := _sent(self._reader.readline())) != b"\r\n":
            if line.startswith(b"content-length"):
                length = int(line[15:])
        if status == 503:
            raise ConnectionError(self._reader.read(length))
        assert status < 300, self._reader.read(length)
        return length

    def _body(self, length):
        if len(self._buffer) < length:
            self._buffer = bytearray(length + length // 8)
        view = memoryview(self._buffer)[:length]
        _sent(self._reader.readinto(view) == length)
        return view


class Http(Link):
    def __init__(self, port, path="", binary=True):
        super().__init__(port)
        self._path, self._kind = path, "msgpack" if binary else "json"

    def wrap(self, body, method="POST", path=None):
        head = f"{method} {path or self._path} HTTP/1.1\r\nHost: localhost\r\n"
        head += f"Content-Type: application/{self._kind}\r\nContent-Length: {len(body)}\r\n\r\n"
        return head.encode() + body

    def exchange(self, request):
        self._socket.sendall(request)
        return self._body(self._head())

    def call(self, method, path, document=None):
        body = b"" if document is None else msgpack.packb(document)
        reply = self.exchange(self.wrap(body, method, path))
        return msgpack.unpackb(reply) if reply else None


class WebSocket(Link):
    def __init__(self, port, path):
        super().__init__(port)
        key = base64.b64encode(os.urandom(16)).decode()
        head = f"GET {path} HTTP/1.1\r\nHost: localhost\r\n"
        head += "Upgrade: websocket\r\nConnection: Upgrade\r\n"
        self._socket.sendall(
            f"{head}Sec-WebSocket-Key: {key}\r\nSec-WebSocket-Version: 13\r\n\r\n".encode()
        )
        try:
            self._head()
        except ConnectionError:
            self.__exit__()
            raise

    def wrap(self, body, opcode=2):
        size = len(body)
        length = (
            bytes([128 + size]) if size < 126
            else struct.pack("!BH", 254, size) if size < 2**16
            else struct.pack("!BQ", 255, size)
        )  # fmt: skip
        return bytes([128 + opcode]) + length + bytes(4) + body  # a mask of zeros

    def exchange(self, message):
        self._socket.sendall(message)
        return self.receive()

    def receive(self):
        while (message := self.take_one()) is None:
            pass
        return message

    def take_one(self):
        """The next message, or None for a ping, which no message need follow."""
        kind, size = _sent(self._reader.read(1)) + _sent(self._reader.read(1))
        if size > 125:
            size = int.from_bytes(self._reader.read(2 if size == 126 else 8))
        body = self._body(size)
        if kind & 15 != 9:
            return body
        self._socket.sendall(self.wrap(bytes(body), 10))  # the answer to a ping
        return None


def frame_body(stage, values, binary=True):
    if binary:
        return msgpack.packb({"stage": stage, "measurements": np.asarray(values).tobytes()})
    return orjson.dumps({"stage": stage, "measurements": values}, option=orjson.OPT_SERIALIZE_NUMPY)
