g3 1 1 0	# problem beam
 10 11 1 0 0 	# vars, constraints, objectives, ranges, eqns
 6 1 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 10 10 10 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 30 10 	# nonzeros in Jacobian, obj. gradient
 10 8	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#stress[1]
o3	# /
n300000.0
o2	#*
v0	#width[1]
o5	#^
v5	#depth[1]
n2
C1	#stress[2]
o3	# /
n600000.0
o2	#*
v1	#width[2]
o5	#^
v6	#depth[2]
n2
C2	#stress[3]
o3	# /
n900000.0
o2	#*
v2	#width[3]
o5	#^
v7	#depth[3]
n2
C3	#stress[4]
o3	# /
n1200000.0
o2	#*
v3	#width[4]
o5	#^
v8	#depth[4]
n2
C4	#stress[5]
o3	# /
n1500000.0
o2	#*
v4	#width[5]
o5	#^
v9	#depth[5]
n2
C5	#tip
o2	#*
n1e-06
o54	# sumlist
5	# (n)
o3	# /
n1
o2	#*
v0	#width[1]
o5	#^
v5	#depth[1]
n3
o3	# /
n7
o2	#*
v1	#width[2]
o5	#^
v6	#depth[2]
n3
o3	# /
n19
o2	#*
v2	#width[3]
o5	#^
v7	#depth[3]
n3
o3	# /
n37
o2	#*
v3	#width[4]
o5	#^
v8	#depth[4]
n3
o3	# /
n61
o2	#*
v4	#width[5]
o5	#^
v9	#depth[5]
n3
C6	#slender[1]
n0
C7	#slender[2]
n0
C8	#slender[3]
n0
C9	#slender[4]
n0
C10	#slender[5]
n0
O0 0	#volume
o54	# sumlist
5	# (n)
o2	#*
v0	#width[1]
v5	#depth[1]
o2	#*
v1	#width[2]
v6	#depth[2]
o2	#*
v2	#width[3]
v7	#depth[3]
o2	#*
v3	#width[4]
v8	#depth[4]
o2	#*
v4	#width[5]
v9	#depth[5]
x10	# initial guess
0 0.1	#width[1]
1 0.1	#width[2]
2 0.1	#width[3]
3 0.1	#width[4]
4 0.1	#width[5]
5 0.6	#depth[1]
6 0.6	#depth[2]
7 0.6	#depth[3]
8 0.6	#depth[4]
9 0.6	#depth[5]
r	#11 ranges (rhs's)
1 140000000.0	#stress[1]
1 140000000.0	#stress[2]
1 140000000.0	#stress[3]
1 140000000.0	#stress[4]
1 140000000.0	#stress[5]
1 0.025	#tip
1 0	#slender[1]
1 0	#slender[2]
1 0	#slender[3]
1 0	#slender[4]
1 0	#slender[5]
b	#10 bounds (on variables)
0 0.01 1	#width[1]
0 0.01 1	#width[2]
0 0.01 1	#width[3]
0 0.01 1	#width[4]
0 0.01 1	#width[5]
0 0.01 1	#depth[1]
0 0.01 1	#depth[2]
0 0.01 1	#depth[3]
0 0.01 1	#depth[4]
0 0.01 1	#depth[5]
k9	#intermediate Jacobian column lengths
3
6
9
12
15
18
21
24
27
J0 2	#stress[1]
0 0
5 0
J1 2	#stress[2]
1 0
6 0
J2 2	#stress[3]
2 0
7 0
J3 2	#stress[4]
3 0
8 0
J4 2	#stress[5]
4 0
9 0
J5 10	#tip
0 0
1 0
2 0
3 0
4 0
5 0
6 0
7 0
8 0
9 0
J6 2	#slender[1]
0 -20
5 1
J7 2	#slender[2]
1 -20
6 1
J8 2	#slender[3]
2 -20
7 1
J9 2	#slender[4]
3 -20
8 1
J10 2	#slender[5]
4 -20
9 1
G0 10	#volume
0 0
1 0
2 0
3 0
4 0
5 0
6 0
7 0
8 0
9 0
