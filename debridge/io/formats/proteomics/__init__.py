"""The tables of proteins that search engines write."""
