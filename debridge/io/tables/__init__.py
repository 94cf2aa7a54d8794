"""From records of cells to a table of numbers and annotation, and on to an AnnData."""
