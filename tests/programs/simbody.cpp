// Simbody's optimizer, which opens libosimCFSQP.so, on problem 71 of Hock and Schittkowski.
#include <cstdio>

#include "simmath/Optimizer.h"

using namespace SimTK;

struct Problem : OptimizerSystem {
    Problem() : OptimizerSystem(4)
    {
        setNumEqualityConstraints(1);
        setNumInequalityConstraints(1);
        setParameterLimits(Vector(4, 1.0), Vector(4, 5.0));
    }

    int objectiveFunc(const Vector &x, bool, Real &f) const override
    {
        f = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2];
        return 0;
    }

    int constraintFunc(const Vector &x, bool, Vector &c) const override
    {
        c[0] = x.normSqr() - 40;
        c[1] = x[0] * x[1] * x[2] * x[3] - 25;
        return 0;
    }

    int gradientFunc(const Vector &x, bool, Vector &gradient) const override
    {
        const Real sum = x[0] + x[1] + x[2], product = x[0] * x[3];
        gradient = Vector(Vec4(x[3] * sum + product, product, product + 1, x[0] * sum));
        return 0;
    }

    int constraintJacobian(const Vector &x, bool, Matrix &jacobian) const override
    {
        for (int i = 0; i < 4; i++) {
            jacobian(0, i) = 2 * x[i];
            jacobian(1, i) = x[0] * x[1] * x[2] * x[3] / x[i];
        }
        return 0;
    }
};

int main()
{
    Problem problem;
    Optimizer optimizer(problem, CFSQP);
    optimizer.setConvergenceTolerance(1e-6);
    optimizer.setConstraintTolerance(1e-7);
    Vector x(Vec4(1, 5, 5, 1));
    const Real f = optimizer.optimize(x);
    printf("%d %.9f\n", optimizer.getAlgorithm() == CFSQP, f);
}
