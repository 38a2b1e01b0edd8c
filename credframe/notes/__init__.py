"""What a result says beside its figures: how a note is declared, worded in a query, and read back."""
