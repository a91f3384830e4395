"""What returns mean: how effort reaches the cells, and what a frame says of them."""
