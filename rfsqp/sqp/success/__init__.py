"""The one test for success: could a feasible step lower the objective noticeably?"""
