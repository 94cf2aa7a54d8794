"""Folders and lists of files: finding the files of the samples, and joining them."""
