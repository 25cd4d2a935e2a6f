/* A quick look at the evidence for the variables' scale, which most problems pass. */
#include "rows.h"

int rfsqp_is_well_scaled(rfsqp_model *model, double band, int is_estimated)
{
    const int n = model->n;
    double *fastest = model->scratch;
    qld_zero(n, fastest);
    for (int r = 0; r < model->count; r++) {
        const double *gradient = rfsqp_gradient(model, r);
        const double magnitude = fabs(model->values[r]) + qld_magnitude(n, gradient, model->x);
        for (int i = 0; magnitude > 0 && i < n; i++)
            fastest[i] = qld_max(fastest[i], fabs(gradient[i]) / magnitude);
    }
    for (int i = 0; i < n; i++) {
        const int is_open = fabs(model->x[i]) * band < 1 && model->lower[i] < model->upper[i];
        if (is_open && (fastest[i] > band || (is_estimated && fastest[i] * band < 1)))
            return 0;
    }
    return 1;
}
