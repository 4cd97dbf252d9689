"""From darks and flats to a sensor's figures. Everything here is in the file's counts."""
