"""Worlds and sensors to try the planner on. Nothing here shares code with the filters."""
