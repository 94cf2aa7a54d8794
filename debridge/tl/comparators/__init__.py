"""The front doors behind `tl.comparator`, each named in the registry."""
