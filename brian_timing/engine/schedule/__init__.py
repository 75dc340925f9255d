"""The stages of a time step and the partitions of the rows, as descriptions for any back end."""
