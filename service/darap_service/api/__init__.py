"""HTTP and WebSocket: routes, their documentation, encodings and access."""
