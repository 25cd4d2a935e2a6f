"""Functions over whole intervals: meshes that follow their peaks, and rounds that check them."""
