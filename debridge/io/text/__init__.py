"""From a file, however it is packed and encoded, to records of cells."""
