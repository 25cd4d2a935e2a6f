/* Calls the program's model: what the server asks for, and the difference routines. */
#include "link.h"

#include "cfsqp_differences.h"

/* A NaN that no arithmetic yields, so finding it means that the callback set nothing. */
static const uint64_t UNSET = 0x7FF8DEADBEEF0002u;

/* Waits for the first request, by when the server has checked nparam. */
static bool make_vectors(Solve *solve)
{
    const size_t n = (size_t)solve->call.nparam;
    const void *bl = solve->slots[BL], *bu = solve->slots[BU];
    const double big = solve->call.bigbnd;
    if (!reserve(&solve->vectors, 3 * n * sizeof(double)))
        return false;
    solve->shown = solve->vectors.bytes;
    solve->lower = solve->shown + n;
    solve->upper = solve->lower + n;
    for (size_t i = 0; i < n; i++) {
        const double lower = bl ? real_at(bl, i, solve->is_quad) : -big;
        const double upper = bu ? real_at(bu, i, solve->is_quad) : big;
        solve->shown[i] = NAN;
        solve->lower[i] = lower > -big ? lower : -INFINITY;
        solve->upper[i] = upper < big ? upper : INFINITY;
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

/* Returns false if a callback for a value set nothing. */
static bool call(Solve *solve, int slot, int j, const double *x, double *out)
{
    void *function = solve->slots[slot], *dummy = solve->slots[slot == GRADOB ? OBJ : CONSTR];
    const bool is_gradient = slot >= GRADOB;
    const int n = (int)solve->call.nparam;
    if (is_gradient)
        memset(out, 0, sizeof(double) * (size_t)n);
    else
        memcpy(out, &UNSET, sizeof UNSET);
    show(solve, x);
    solve->running = slot;
    if (solve->call.convention == PLAIN_CALL)
        ((rfsqp_function *)function)(n, j, solve->shown, out);
    else if (solve->call.convention == FORTRAN_CALL)
        call_fortran(function, is_gradient, solve->is_quad, n, j, solve->shown, out, dummy);
    else if (is_gradient)
        ((rfsqp_gradient_callback *)function)(n, j, solve->shown, out, dummy, solve->cd);
    else
        ((rfsqp_value_callback *)function)(n, j, solve->shown, out, solve->cd);
    return memcmp(out, &UNSET, sizeof UNSET) != 0;
}

/* Room for the results, after the reply; or null. */
static double *results(Solve *solve, int64_t count)
{
    const bool has_room = reserve(&solve->reply, sizeof(Reply) + sizeof(double) * (size_t)count);
    return has_room ? (double *)((Reply *)solve->reply.bytes + 1) : NULL;
}

static bool answer(Solve *solve, int64_t passed, int64_t count)
{
    Reply *reply = solve->reply.bytes;
    reply->passed = passed;
    reply->called_grobfd = solve->called_grobfd;
    read_rules(solve, reply);
    return send_all(solve->socket, reply, sizeof *reply + sizeof(double) * (size_t)count);
}

static bool sweep(Solve *solve, int64_t span_count)
{
    const double *x = solve->received.bytes;
    const Span *spans = (const Span *)(x + solve->call.nparam);
    int64_t total = 0, k = 0;
    for (const Span *span = spans; span < spans + span_count; span++)
        total += span->count;
    double *out = results(solve, total);
    if (!out)
        return false;
    for (const Span *span = spans; span < spans + span_count; span++)
        for (int64_t j = span->first; j < span->first + span->count; j++, k++) {
            if (!call(solve, (int)span->slot, (int)j, x, out + k))
                return answer(solve, -1 - k, 0);
            const bool passes = islessequal(span->low, out[k]) && islessequal(out[k], span->high);
            if (!passes && span->high < INFINITY)
                return answer(solve, k, k + 1);
        }
    return answer(solve, total, total);
}

static bool sample(Solve *solve, int64_t point_count, int64_t member_count)
{
    const int64_t n = solve->call.nparam, total = point_count * member_count;
    const double *points = solve->received.bytes;
    const Member *members = (const Member *)(points + point_count * n);
    const int64_t width = members->slot >= GRADOB ? n : 1;
    double *out = results(solve, total * width);
    if (!out)
        return false;
    int64_t k = 0;
    for (const double *x = points; x < points + point_count * n; x += n)
        for (const Member *member = members; member < members + member_count; member++, k++)
            if (!call(solve, (int)member->slot, (int)member->j, x, out + k * width))
                return answer(solve, -1 - k, 0);
    return answer(solve, total, total * width);
}

bool call_model(Solve *solve, const Request *request)
{
    if (!solve->shown && !make_vectors(solve))
        return false;
    return request->action == SWEEP ? sweep(solve, request->count)
                                    : sample(solve, request->count, request->subject);
}

static void differences(int nparam, int j, double *x, double *gradient,
                        rfsqp_value_callback *function, void *cd)
{
    Solve *solve = current_solve();
    if (solve)
        solve->called_grobfd |= 1 << solve->running;
    rfsqp_setting setting = {.flags = solve ? solve->globals.x_is_new : NULL};
    if (solve && solve->call.nparam == nparam)
        setting = (rfsqp_setting){solve->call.udelta, solve->lower, solve->upper, setting.flags};
    rfsqp_differences(&setting, nparam, j, x, gradient, function, cd);
}

void grobfd(int nparam, int j, double *x, double *gradfj, rfsqp_value_callback *dummy, void *cd)
{
    differences(nparam, j, x, gradfj, dummy, cd);
}

void grcnfd(int nparam, int j, double *x, double *gradgj, rfsqp_value_callback *dummy, void *cd)
{
    differences(nparam, j, x, gradgj, dummy, cd);
}

static void with_doubles(int nparam, int j, double *x, double *value, void *function)
{
    call_fortran(function, false, false, nparam, j, x, value, NULL);
}

static void with_quads(int nparam, int j, double *x, double *value, void *function)
{
    call_fortran(function, false, true, nparam, j, x, value, NULL);
}

static void fortran_differences(int n, int j, void *x, void *gradient, fortran_value *dummy)
{
    const Solve *solve = current_solve();
    if (!solve || !solve->is_quad || n < 1) {
        differences(n, j, x, gradient, with_doubles, dummy);
        return;
    }
    double point[n], slopes[n];
    for (int i = 0; i < n; i++)
        point[i] = real_at(x, (size_t)i, true);
    differences(n, j, point, slopes, with_quads, dummy);
    for (int i = 0; i < n; i++)
        set_real(gradient, (size_t)i, true, slopes[i]);
}

void grobfd_(void *nparam, void *j, void *x, void *gradf, fortran_value *dummy)
{
    fortran_differences(*(int *)nparam, *(int *)j, x, gradf, dummy);
}

void grcnfd_(void *nparam, void *j, void *x, void *gradg, fortran_value *dummy)
{
    fortran_differences(*(int *)nparam, *(int *)j, x, gradg, dummy);
}
