"""Reading and writing tables, as people and their programs really save them."""
