"""Private: claims reserving. `actuframe.Triangle` is its public face."""
