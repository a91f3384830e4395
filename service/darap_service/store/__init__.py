"""Everything that knows Redis: connections, keys, scripts, the stored format, our own server."""
