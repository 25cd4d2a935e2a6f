"""Each public function of each module here is a family."""
