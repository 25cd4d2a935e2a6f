"""Gradients: the user's, or differences that suit the functions' scale and noise."""
