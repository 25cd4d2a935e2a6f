"""Multi-Level Single Linkage: section 7.3 of the dissertation."""
