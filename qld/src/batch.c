/* Makes many constraints active at once, by block Gram-Schmidt.
 *
 * A normal on its own must read all of R, Q and U, and so waits on memory. A batch, held as the
 * columns of a narrow matrix, reads them once for all. */
#include "active_set.h"

/* A batch pays for its copying from this many variables and normals. */
enum { LEAST_VARIABLES = 48, LEAST_NORMALS = 4 };
/* Its width is padded to whole vectors of the widest kernels. */
enum { PADDING = 8 };

typedef struct {
    int width;
    int known;           /* the size of the basis when the batch began */
    double *normals;     /* n by width: in y, and then less their part in the basis */
    double *coordinates; /* known by width: that part */
    double *spare;       /* known by width */
    double sizes[QLD_BATCH], lengths[QLD_BATCH]; /* of the normals, before and after */
    double terms[QLD_BATCH];                     /* qld_split_size, against that basis */
    double accepted[QLD_BATCH];                  /* the terms of those that have joined it since */
} batch;

static void measure_columns(int n, const batch *b, double *lengths)
{
    qld_zero(b->width, lengths);
    for (int i = 0; i < n; i++) {
        const double *row = qld_row(b->normals, (size_t)b->width, i);
        for (int j = 0; j < b->width; j++)
            lengths[j] += row[j] * row[j];
    }
    for (int j = 0; j < b->width; j++)
        lengths[j] = sqrt(lengths[j]);
}

static void load(qld_workspace *work, batch *b, const int *ids, int count)
{
    const qld_problem *p = work->problem;
    qld_zero(p->n * b->width, b->normals);
    for (int j = 0; j < count; j++) {
        if (ids[j] >= p->m) {
            qld_row(b->normals, (size_t)b->width, qld_slot(p, ids[j]) - p->m)[j] =
                qld_side(p, ids[j]);
            continue;
        }
        qld_load_reduced(work, ids[j], work->remainder);
        for (int i = 0; i < p->n; i++)
            qld_row(b->normals, (size_t)b->width, i)[j] = work->remainder[i];
    }
    qld_solve_transposed_columns(p->n, p->factor, (size_t)p->n, b->width, b->normals);
    measure_columns(p->n, b, b->sizes);
}

/* As in qld_basis_project, a second pass follows any that cancels. Where that cancels too, the
 * length is left at zero. */
static void project(const qld_basis *basis, batch *b)
{
    const int n = basis->n, values = b->known * b->width;
    const size_t stride = (size_t)n, width = (size_t)b->width;
    double before[QLD_BATCH];
    qld_zero(values, b->coordinates);
    qld_copy(b->width, b->sizes, b->lengths);
    for (int pass = 0, cancels = b->known > 0; pass < 2 && cancels; pass++) {
        qld_copy(b->width, b->lengths, before);
        qld_zero(values, b->spare);
        qld_subtract_product(
            &(qld_product){b->known, n, b->width, basis->q, stride, 1,
                           b->normals, b->spare, width});
        qld_scale(values, -1, b->spare);
        qld_subtract_product(
            &(qld_product){n, b->known, b->width, basis->q, 1, stride,
                           b->spare, b->normals, width});
        qld_add(values, 1, b->spare, b->coordinates);
        measure_columns(n, b, b->lengths);
        cancels = 0;
        for (int j = 0; j < b->width; j++)
            if (b->lengths[j] < QLD_CANCELLATION * before[j]) {
                cancels = 1;
                b->lengths[j] = pass ? 0 : b->lengths[j];
            }
    }
}

static void measure_terms(const qld_workspace *work, batch *b)
{
    qld_copy(b->known * b->width, b->coordinates, b->spare);
    qld_solve_upper_columns(b->known, work->basis.u, (size_t)work->basis.n, b->width, b->spare);
    qld_zero(b->width, b->terms);
    for (int k = 0; k < b->known; k++) {
        const double *weights = qld_row(b->spare, (size_t)b->width, k);
        for (int j = 0; j < b->width; j++)
            b->terms[j] += fabs(weights[j]) * work->columns[k].size;
    }
}

/* Finishes the split of column j, against the columns of the batch that went before it.
 * Returns whether it is independent beyond doubt. */
static int split_column(qld_workspace *work, batch *b, int j, int id)
{
    const qld_basis *basis = &work->basis;
    const size_t stride = (size_t)basis->n;
    const qld_basis recent = {basis->n, basis->count - b->known,
                              qld_row(basis->q, stride, b->known),
                              qld_row(basis->u, stride, b->known) + b->known, basis->scratch};
    work->entering = qld_describe(work, id, b->sizes[j]);
    b->terms[j] += work->entering.size;
    for (int i = 0; i < basis->n; i++)
        work->remainder[i] = qld_row(b->normals, (size_t)b->width, i)[j];
    for (int k = 0; k < b->known; k++)
        work->coordinates[k] = qld_row(b->coordinates, (size_t)b->width, k)[j];
    work->remainder_length =
        qld_basis_project(&recent, work->remainder, work->coordinates + b->known);

    qld_copy(recent.count, work->coordinates + b->known, work->weights);
    qld_solve_upper(recent.count, recent.u, stride, work->weights);
    const double most_terms = b->terms[j] + qld_magnitude(recent.count, work->weights, b->accepted);
    /* Cancellation here would magnify what rounding left along the older columns. */
    return b->lengths[j] > 0 && work->remainder_length > work->dependence * most_terms &&
           (b->known == 0 || work->remainder_length > QLD_CANCELLATION * b->lengths[j]);
}

static int append_if(qld_workspace *work, int id, int independent)
{
    if (independent)
        qld_append(work);
    else
        qld_release(work, id);
    return independent;
}

static void append_batch(qld_workspace *work, const int *ids, int count)
{
    const int width = (count + PADDING - 1) / PADDING * PADDING;
    const size_t room = (size_t)work->basis.n * (size_t)width;
    batch b = {.width = width, .known = work->basis.count, .normals = work->batch,
               .coordinates = work->batch + room, .spare = work->batch + 2 * room};
    load(work, &b, ids, count);
    project(&work->basis, &b);
    measure_terms(work, &b);
    for (int j = 0; j < count && !qld_is_raised(work->stop); j++) {
        const int place = work->basis.count - b.known;
        if (append_if(work, ids[j], split_column(work, &b, j, ids[j]) || qld_split(work, ids[j])))
            b.accepted[place] = b.terms[j];
    }
}

size_t qld_batch_room(int n) { return n < LEAST_VARIABLES ? 0 : 3 * QLD_BATCH * (size_t)n; }

void qld_append_candidates(qld_workspace *work, int count)
{
    const int n = work->basis.n;
    for (int done = 0, size; done < count && !qld_is_raised(work->stop); done += size) {
        const int *ids = work->candidates + done, room = n - work->basis.count;
        /* A batch that took up most of the room left would cancel within itself. */
        size = (int)qld_min(qld_min(count - done, QLD_BATCH), room / 2);
        if (n >= LEAST_VARIABLES && size >= LEAST_NORMALS) {
            append_batch(work, ids, size);
        } else {
            size = 1;
            append_if(work, *ids, room > 0 && qld_split(work, *ids));
        }
    }
}
