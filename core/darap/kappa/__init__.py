"""κ, the share of a stage's budget that explores: its tables, and the trainers that make them."""
