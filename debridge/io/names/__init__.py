"""What names say, and which of them mean the same: of columns, genes and samples."""
