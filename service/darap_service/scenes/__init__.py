"""The use cases: the only code that calls both the planner and the store."""
