"""Reading files as people and their programs save them."""
