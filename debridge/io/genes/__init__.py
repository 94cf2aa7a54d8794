"""What other files say about the genes: their transcripts and their symbols."""
