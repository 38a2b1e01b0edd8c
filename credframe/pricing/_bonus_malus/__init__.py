"""Bonus-malus scales: where the rules leave a portfolio in the long run, and what each level should then pay."""
