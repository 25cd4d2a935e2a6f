"""What the methods share: the run, the start, the Hessian and the test for success."""
