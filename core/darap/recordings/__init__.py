"""Real recordings: reading them, taking out their clutter, and replaying them at less effort."""
