"""libfsqp.so, which C, C++ and Fortran programs link against: `python -m rfsqp.link DIR`.

The library is a small client in C. It starts Python as a process of its own, the server, which
runs the solver and asks the client for each trial point and gradient. So the program's callbacks
run on its own thread and stack with nothing but C below them, and no interpreter enters it.
"""
