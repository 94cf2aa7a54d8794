"""The sample sheet, and pairing its rows with the samples."""
