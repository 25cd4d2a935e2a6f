"""What every method shares: the settings, budgets and observers of a solve, and its outcome.

Nothing here needs a dense matrix, or knows how a method works.
"""
