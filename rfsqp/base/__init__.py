"""What every layer uses: arrays, argument checks, limits, the clock and the tunables."""
