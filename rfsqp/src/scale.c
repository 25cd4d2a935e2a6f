/* A quick look at the evidence for the variables' scale, which most problems pass. */
#include "rows.h"

int rfsqp_is_well_scaled(rfsqp_model *model, double band, int is_estimated)
{
    const int n = model->n;
    double *fastest = model->scratch, largest = 0, least = INFINITY;
    qld_zero(n, fastest);
    for (int r = 0; r < model->count; r++) {
        const double *gradient = rfsqp_gradient(model, r);
        const double worth = fabs(model->values[r]) + qld_magnitude(n, gradient, model->x);
        for (int i = 0; i < n; i++) {
            const double slope = fabs(gradient[i]);
            if (worth > 0)
                fastest[i] = qld_max(fastest[i], slope / worth);
            else if (slope > 0 && model->rows[r].kind == RFSQP_OBJECTIVE)
                largest = qld_max(largest, slope), least = qld_min(least, slope);
        }
    }
    for (int i = 0; i < n; i++) {
        const int is_telling = fastest[i] > 0 || is_estimated;
        const int is_open = fabs(model->x[i]) * band < 1 && model->lower[i] < model->upper[i];
        if (is_open && is_telling && !(fastest[i] <= band && fastest[i] * band >= 1))
            return 0;
    }
    return !(largest > band * least);
}
