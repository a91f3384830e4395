"""The live feed: one reader for each watched scene, shared by all its watchers."""
