"""The CUTEst problems, from optiprofiler's S2MPJ."""
