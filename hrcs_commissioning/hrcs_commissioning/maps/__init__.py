"""`hrcs import`: from the maps that people have to a site file."""
