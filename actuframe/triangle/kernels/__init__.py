"""The mathematics: arrays in, arrays out, every segment at once.

Cells have the shape (dev, origin, segment), with NaN for unknown. Step k leads from dev index k
to k + 1, and values per step have the shape (step, segment).
"""
