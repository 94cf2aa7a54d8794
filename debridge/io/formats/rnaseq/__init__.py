"""The output of programs that count or estimate reads."""
