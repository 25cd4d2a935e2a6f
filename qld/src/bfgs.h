/* What the forms of the BFGS update share. Each adds v v' to H and subtracts u u'. */
#ifndef QLD_BFGS_H
#define QLD_BFGS_H

/* Turns change into v and product, which is H step, into u. Returns theta, or 0. */
double qld_form_dyads(int n, const double *step, double *change, double *product);

#endif
