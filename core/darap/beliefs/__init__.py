"""What is believed of the targets, and how a frame changes that."""
