/* Calls the program's model: the sweeps that the server asks for, and the difference routines. */
#include "link.h"

#include "cfsqp_differences.h"

/* A NaN that no arithmetic yields, so finding it means that the callback set nothing. */
static const uint64_t UNSET = 0x7FF8DEADBEEF0002u;
enum { SET_NOTHING = -1 };

static void call(const Solve *solve, int slot, int j, double *out)
{
    void *function = solve->slots[slot], *dummy = solve->slots[slot == GRADOB ? OBJ : CONSTR];
    const bool is_gradient = slot >= GRADOB;
    int n = (int)solve->call.nparam;
    if (solve->call.convention == PLAIN_CALL)
        ((rfsqp_function *)function)(n, j, solve->shown, out);
    else if (solve->call.convention == CFSQP_CALL && is_gradient)
        ((rfsqp_gradient_callback *)function)(n, j, solve->shown, out, dummy, solve->cd);
    else if (solve->call.convention == CFSQP_CALL)
        ((rfsqp_value_callback *)function)(n, j, solve->shown, out, solve->cd);
    else if (is_gradient)
        ((fortran_gradient *)function)(&n, &j, solve->shown, out, dummy);
    else
        ((fortran_value *)function)(&n, &j, solve->shown, out);
}

/* Waits for the first sweep, by when the server has checked nparam. */
static bool make_vectors(Solve *solve)
{
    const size_t n = (size_t)solve->call.nparam;
    const double *bl = solve->slots[BL], *bu = solve->slots[BU], big = solve->call.bigbnd;
    if (!reserve(&solve->vectors, 3 * n * sizeof(double)))
        return false;
    solve->shown = solve->vectors.bytes;
    solve->lower = solve->shown + n;
    solve->upper = solve->lower + n;
    for (size_t i = 0; i < n; i++) {
        solve->shown[i] = NAN;
        solve->lower[i] = bl && bl[i] > -big ? bl[i] : -INFINITY;
        solve->upper[i] = bu && bu[i] < big ? bu[i] : INFINITY;
    }
    return true;
}

/* Comparing before each call also mends what the last callback wrote into x. */
static void show(Solve *solve, const double *x)
{
    const size_t size = sizeof(double) * (size_t)solve->call.nparam;
    if (memcmp(solve->shown, x, size) != 0) {
        memcpy(solve->shown, x, size);
        set_all(solve->globals.x_is_new, TRUE);
    }
}

bool sweep(Solve *solve, const Request *request)
{
    const int64_t n = solve->call.nparam, count = request->count;
    const int64_t width = request->action == GRADIENTS ? n : 1;
    const size_t row_size = sizeof(double) * (size_t)width;
    if (!(solve->shown || make_vectors(solve)) ||
        !reserve(&solve->reply, sizeof(Reply) + row_size * (size_t)count))
        return false;
    const double *x = solve->received.bytes;
    const int64_t *members = request->size > n * (int64_t)sizeof *x ? (void *)(x + n) : NULL;
    Reply *reply = solve->reply.bytes;
    int64_t k = 0;
    solve->called_grobfd = false;
    for (double *out = (double *)(reply + 1); k < count; k++, out += width) {
        if (request->action == GRADIENTS)
            memset(out, 0, row_size);
        else
            memcpy(out, &UNSET, sizeof UNSET);
        show(solve, x);
        call(solve, (int)request->subject, (int)(request->first + (members ? members[k] : k)), out);
        if (memcmp(out, &UNSET, sizeof UNSET) == 0) {
            k = SET_NOTHING;
            break;
        }
        if (request->level < INFINITY && !islessequal(*out, request->level))
            break;
    }
    reply->stop = k;
    reply->called_grobfd = solve->called_grobfd;
    read_rules(&solve->globals, reply);
    const size_t rows = (size_t)(k < count ? k + 1 : count);
    return send_all(solve->socket, reply, sizeof *reply + row_size * rows);
}

static void differences(int nparam, int j, double *x, double *gradient,
                        rfsqp_value_callback *function, void *cd)
{
    Solve *solve = current_solve();
    if (solve)
        solve->called_grobfd = true;
    rfsqp_setting setting = {.flags = solve ? solve->globals.x_is_new : NULL};
    if (solve && solve->call.nparam == nparam)
        setting = (rfsqp_setting){solve->call.udelta, solve->lower, solve->upper, setting.flags};
    rfsqp_differences(&setting, nparam, j, x, gradient, function, cd);
}

static void by_reference(int nparam, int j, double *x, double *value, void *function)
{
    ((fortran_value *)function)(&nparam, &j, x, value);
}

void grobfd(int nparam, int j, double *x, double *gradfj, rfsqp_value_callback *dummy, void *cd)
{
    differences(nparam, j, x, gradfj, dummy, cd);
}

void grcnfd(int nparam, int j, double *x, double *gradgj, rfsqp_value_callback *dummy, void *cd)
{
    differences(nparam, j, x, gradgj, dummy, cd);
}

void grobfd_(int *nparam, int *j, double *x, double *gradf, fortran_value *dummy)
{
    differences(*nparam, *j, x, gradf, by_reference, dummy);
}

void grcnfd_(int *nparam, int *j, double *x, double *gradg, fortran_value *dummy)
{
    differences(*nparam, *j, x, gradg, by_reference, dummy);
}
