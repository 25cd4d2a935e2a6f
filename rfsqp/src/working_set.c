/* Chooses which members of each set enter the QP: section 5.5 of the dissertation. */
#include <stdlib.h>

#include "rows.h"

/* Nearly every chunk of a fine mesh has nothing to offer, which one vector test shows. */
enum { CHUNK = 64, CACHE_LINE = 8, LOOK_AHEAD = 8 * CHUNK };

typedef struct {
    int place; /* in the point's values */
    double multiplier;
} entry;

typedef struct {
    entry *entries;
    int count, capacity, limit, overflowed;
} list;

static void push(list *to, int place, double multiplier)
{
    if (to->count == to->capacity) {
        const size_t capacity = 2 * (size_t)to->capacity + 64;
        entry *grown = to->overflowed ? NULL : realloc(to->entries, capacity * sizeof(entry));
        to->overflowed = !grown;
        if (!grown)
            return;
        to->entries = grown, to->capacity = (int)capacity;
    }
    to->entries[to->count++] = (entry){place, multiplier};
}

/* Whether an inner chunk holds a member at the top, or a left local maximizer above low. */
RFSQP_WIDE static int chunk_has_peak(const double *v, double low, double top)
{
    int64_t found = 0;
    for (int i = 0; i < CHUNK; i++)
        found |=
            (int64_t)((v[i] >= top) | ((v[i] >= low) & (v[i] > v[i - 1]) & (v[i] >= v[i + 1])));
    return found != 0;
}

/* The processor does not foresee this scan, which waits on memory once a set outgrows the cache. */
static void fetch_chunk(const double *v)
{
#ifdef __GNUC__
    for (int i = 0; i < CHUNK; i += CACHE_LINE)
        __builtin_prefetch(v + i);
#endif
    (void)v;
}

static void push_peaks(list *to, const double *values, int start, int stop, double low, double top)
{
    for (int first = start, end; first < stop; first = end) {
        if (stop - first > LOOK_AHEAD + CHUNK)
            fetch_chunk(values + first + LOOK_AHEAD);
        end = first == start ? first + 1 : first + CHUNK;
        if (end >= stop)
            end = stop;
        else if (first > start && !chunk_has_peak(values + first, low, top))
            continue;
        for (int i = first; i < end; i++) {
            const double v = values[i];
            const int peak =
                (i == start || v > values[i - 1]) && (i + 1 == stop || v >= values[i + 1]);
            if (v >= top || (peak && v >= low))
                push(to, i, 0);
        }
    }
}

/* A noisy or flat set has peaks everywhere. Keeps the highest, evenly spread among ties. */
static void thin_out(list *of, int first, const double *values, double low, int most)
{
    entry *entries = of->entries + first;
    int count = of->count - first, highest = entries[0].place;
    for (int k = 0; k < count; k++)
        if (values[entries[k].place] > values[highest])
            highest = entries[k].place;
    for (int round = 0; round < 60 && count > 2 * most; round++) {
        low = (low + values[highest]) / 2;
        int above = 0;
        for (int k = 0; k < count; k++)
            above += values[entries[k].place] >= low;
        if (above < most / 4)
            break;
        const int before = count;
        count = 0;
        for (int k = 0; k < before; k++)
            if (values[entries[k].place] >= low)
                entries[count++] = entries[k];
    }
    of->count = first;
    for (int k = 0; k < count; k += 1 + count / (2 * most))
        entries[of->count++ - first] = entries[k];
    push(of, highest, 0);
}

static void push_set(list *to, const double *values, int start, int stop, int rule, double low,
                     double top, int most)
{
    const int first = to->count;
    if (rule == RFSQP_STANDARD_RULE || rule == RFSQP_PEAKS_RULE) {
        push_peaks(to, values, start, stop, low, rule == RFSQP_PEAKS_RULE ? INFINITY : top);
        if (to->count - first > most)
            thin_out(to, first, values, low, most);
        return;
    }
    for (int i = start; i < stop && to->count <= to->limit; i++)
        if (rule == RFSQP_FULL_RULE || values[i] >= low)
            push(to, i, 0);
}

static int by_place(const void *a, const void *b)
{
    return ((const entry *)a)->place - ((const entry *)b)->place;
}

/* Sorts the entries from `first` on, and merges those of one member. */
static void merge(list *of, int first)
{
    if (of->count == first)
        return;
    qsort(of->entries + first, (size_t)(of->count - first), sizeof(entry), by_place);
    int last = first;
    for (int k = first + 1; k < of->count; k++) {
        if (of->entries[k].place == of->entries[last].place)
            of->entries[last].multiplier += of->entries[k].multiplier;
        else
            of->entries[++last] = of->entries[k];
    }
    of->count = last + 1;
}

/* Makes the list, which runs block by block, the model's rows. */
static void adopt(rfsqp_model *model, const list *chosen)
{
    memmove(model->multipliers + chosen->count, model->multipliers + model->count,
            sizeof(double) * (size_t)model->n);
    model->count = chosen->count;
    int r = 0;
    for (int b = 0; b < model->block_count; b++) {
        rfsqp_block *block = &model->blocks[b];
        for (block->first_row = r; r < chosen->count; r++) {
            const int member = chosen->entries[r].place - block->start;
            if (member < 0 || member >= block->size)
                break;
            const int group = block->set_length ? member / block->set_length : member;
            model->rows[r] = (rfsqp_row){block->kind, b, block->first_group + group, 0, 0, 0, 0, 0};
            model->members[r] = member;
            model->multipliers[r] = chosen->entries[r].multiplier;
        }
        block->stop_row = r;
    }
}

int rfsqp_select(rfsqp_model *model, const double *values, double objective, int rule,
                 double epsilon, int with_ends, int extra_count, const intptr_t *extra, int limit)
{
    list chosen = {.limit = limit};
    for (int b = 0; b < model->block_count; b++) {
        const rfsqp_block *block = &model->blocks[b];
        const int first = chosen.count, length = block->set_length;
        const int stop = block->start + block->size;
        if (!length) {
            for (int k = 0; k < block->size; k++)
                push(&chosen, block->start + k,
                     model->count ? model->multipliers[block->first_row + k] : 0);
            continue;
        }
        const double top = block->kind == RFSQP_OBJECTIVE ? objective : 0;
        for (int start = block->start; start < stop; start += length) {
            push_set(&chosen, values, start, start + length, rule, top - epsilon, top,
                     200 + 10 * model->n);
            if (with_ends) {
                push(&chosen, start, 0);
                push(&chosen, start + length - 1, 0);
            }
        }
        for (int r = block->first_row; r < block->stop_row; r++)
            if (model->multipliers[r] != 0 || model->rows[r].kept)
                push(&chosen, block->start + (int)model->members[r], model->multipliers[r]);
        for (int k = 0; k < extra_count; k++)
            if (extra[k] >= block->start && extra[k] < stop)
                push(&chosen, (int)extra[k], 0);
        merge(&chosen, first);
    }
    const int fits =
        !chosen.overflowed && chosen.count <= limit && rfsqp_reserve(model, chosen.count);
    if (fits)
        adopt(model, &chosen);
    free(chosen.entries);
    return fits;
}
