"""What every layer uses: arrays, argument checks, limits and the clock."""
