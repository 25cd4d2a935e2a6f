"""The public calls: arguments in, a `Problem` to a method, results out."""
