"""What the sets share. It uses only public names of `rfsqp`, so that it runs on old commits."""
