"""Private: the edge between users' frames and the polars frames that the methods work on."""
