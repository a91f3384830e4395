"""Tracks out, in other systems' formats. A bridge is a client of the feed, like any watcher."""
