/* CFSQP's globals and FFSQP's common blocks: their defaults, and the copies that a model uses. */
#include "link.h"

#include <dlfcn.h>
#include <link.h>

int x_is_new = TRUE, nstop = 1;
double objeps = -1, objrep = -1, gLgeps = -1;

enum { RULES = 3 }; /* the reals that begin /fsqpus/, before xisnew */

/* Weak, so that a program's own block wins at whatever size its flags give it. Packed, since a
 * program that was linked against a block of this size is warned of a larger one. */
struct __attribute__((packed)) fsqpus {
    double rules[RULES];
    int xisnew;
};
__attribute__((weak)) _Alignas(16) struct fsqpus fsqpus_ = {{-1, -1, -1}, TRUE};
__attribute__((weak)) _Alignas(16) int fsqpst_ = 1;

/* Puts a copy at the end of a list of any kind of pointer, unless it is there. */
#define ADD(list, copy)                                                                            \
    do {                                                                                           \
        __typeof__(&*(list)) end = (list);                                                         \
        __typeof__(*(list)) added = (copy);                                                        \
        while (*end && *end != added)                                                              \
            end++;                                                                                 \
        *end = added;                                                                              \
    } while (0)

/* A program may declare the block without its last members, and what follows is not ours. */
static size_t size_of_symbol(const void *address)
{
#ifdef __GLIBC__
    Dl_info info;
    const ElfW(Sym) *symbol = NULL;
    if (dladdr1(address, &info, (void **)&symbol, RTLD_DL_SYMENT) && symbol)
        return symbol->st_size;
#endif
    return sizeof(struct fsqpus);
}

/* A program's own blocks start as zeros. They get the defaults, unless BLOCK DATA has set them. */
__attribute__((constructor)) static void set_defaults(void)
{
    char *volatile block = (char *)&fsqpus_; /* volatile, as it may be larger than its type */
    const size_t size = size_of_symbol(block);
    const bool is_quad = size >= RULES * sizeof(quad);
    const size_t width = is_quad ? sizeof(quad) : sizeof(double);
    fsqpst_ = fsqpst_ ? fsqpst_ : 1;
    for (size_t i = 0; i < size; i++)
        if (block[i])
            return;
    for (size_t i = 0; i < RULES && (i + 1) * width <= size; i++)
        set_real(block, i, is_quad, -1);
    if (size >= RULES * width + sizeof(int))
        *(int *)(block + RULES * width) = TRUE;
}

static void add_commons(Solve *solve, char *user, int *stop)
{
    const size_t size = user ? size_of_symbol(user) : 0;
    const size_t rules = RULES * (solve->is_quad ? sizeof(quad) : sizeof(double));
    ADD(solve->globals.nstop, stop);
    if (size >= rules)
        ADD(solve->globals.commons, user);
    if (size >= rules + sizeof(int))
        ADD(solve->globals.x_is_new, (int *)(user + rules));
}

/* A plug-in that was loaded privately keeps its own definitions, which this library cannot see. */
static void add_library(Solve *solve, const char *file)
{
    Globals *globals = &solve->globals;
    void *library = dlopen(file, RTLD_LAZY | RTLD_NOLOAD);
    if (library && solve->call.convention == FORTRAN_CALL)
        add_commons(solve, dlsym(library, "fsqpus_"), dlsym(library, "fsqpst_"));
    else if (library) {
        ADD(globals->x_is_new, dlsym(library, "x_is_new"));
        ADD(globals->nstop, dlsym(library, "nstop"));
        ADD(globals->objeps, dlsym(library, "objeps"));
        ADD(globals->objrep, dlsym(library, "objrep"));
        ADD(globals->gLgeps, dlsym(library, "gLgeps"));
    }
    if (library)
        dlclose(library);
    dlerror(); /* The program should not find an error of ours there. */
}

void find_globals(Solve *solve)
{
    solve->globals = (Globals){{&x_is_new}, {&nstop}, {&objeps}, {&objrep}, {&gLgeps}, {NULL}};
    if (solve->call.convention == FORTRAN_CALL)
        add_commons(solve, (char *)&fsqpus_, &fsqpst_);
    const void *last = NULL;
    Dl_info info;
    for (int slot = OBJ; slot < SLOTS; slot++)
        if (solve->slots[slot] && dladdr(solve->slots[slot], &info) && info.dli_fbase != last) {
            last = info.dli_fbase;
            add_library(solve, info.dli_fname);
        }
}

void set_all(int *const *copies, int value)
{
    while (*copies)
        **copies++ = value;
}

static double largest(const Solve *solve, double *const *copies, size_t rule)
{
    double value = -1;
    while (*copies)
        value = fmax(value, **copies++);
    for (void *const *common = solve->globals.commons; *common; common++)
        value = fmax(value, real_at(*common, rule, solve->is_quad));
    return value;
}

void read_rules(const Solve *solve, Reply *reply)
{
    const Globals *globals = &solve->globals;
    reply->nstop = 1;
    for (int *const *copy = globals->nstop; *copy; copy++)
        reply->nstop &= **copy != 0;
    reply->objeps = largest(solve, globals->objeps, 0);
    reply->objrep = largest(solve, globals->objrep, 1);
    reply->gLgeps = largest(solve, globals->gLgeps, 2);
}
