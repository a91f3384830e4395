"""JSON and MessagePack on the wire."""
