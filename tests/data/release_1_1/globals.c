/* CFSQP's globals and FFSQP's common blocks: their defaults, and the copies that a model uses. */
#include "link.h"

#include <dlfcn.h>
#include <link.h>
#include <stddef.h>

int x_is_new = TRUE, nstop = 1;
double objeps = -1, objrep = -1, gLgeps = -1;

/* Packed, to have the size that Fortran gives the block. */
struct __attribute__((packed)) fsqpus {
    double objeps, objrep, gLgeps;
    int xisnew;
};
_Alignas(16) struct fsqpus fsqpus_ = {-1, -1, -1, TRUE};
_Alignas(16) int fsqpst_ = 1;

static void add_flag(int **list, int *copy)
{
    while (*list && *list != copy)
        list++;
    *list = copy;
}

static void add_rule(double **list, double *copy)
{
    while (*list && *list != copy)
        list++;
    *list = copy;
}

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

static void add_commons(Globals *globals, char *user, int *stop)
{
    const size_t size = user ? size_of_symbol(user) : 0;
    add_flag(globals->nstop, stop);
    if (size >= offsetof(struct fsqpus, xisnew)) {
        double *rules = (double *)user;
        add_rule(globals->objeps, rules);
        add_rule(globals->objrep, &rules[1]);
        add_rule(globals->gLgeps, &rules[2]);
    }
    if (size >= sizeof(struct fsqpus))
        add_flag(globals->x_is_new, (int *)(user + offsetof(struct fsqpus, xisnew)));
}

/* A plug-in that was loaded privately keeps its own definitions, which this library cannot see. */
static void add_library_of(Solve *solve, const void *callback)
{
    Globals *globals = &solve->globals;
    Dl_info info;
    void *library =
        dladdr(callback, &info) ? dlopen(info.dli_fname, RTLD_LAZY | RTLD_NOLOAD) : NULL;
    if (library && solve->call.convention == FORTRAN_CALL)
        add_commons(globals, dlsym(library, "fsqpus_"), dlsym(library, "fsqpst_"));
    else if (library) {
        add_flag(globals->x_is_new, dlsym(library, "x_is_new"));
        add_flag(globals->nstop, dlsym(library, "nstop"));
        add_rule(globals->objeps, dlsym(library, "objeps"));
        add_rule(globals->objrep, dlsym(library, "objrep"));
        add_rule(globals->gLgeps, dlsym(library, "gLgeps"));
    }
    if (library)
        dlclose(library);
    dlerror(); /* The program should not find an error of ours there. */
}

void find_globals(Solve *solve)
{
    solve->globals = (Globals){{&x_is_new}, {&nstop}, {&objeps}, {&objrep}, {&gLgeps}};
    if (solve->call.convention == FORTRAN_CALL)
        add_commons(&solve->globals, (char *)&fsqpus_, &fsqpst_);
    for (int slot = OBJ; slot < SLOTS; slot++)
        if (solve->slots[slot])
            add_library_of(solve, solve->slots[slot]);
}

void set_all(int *const *copies, int value)
{
    while (*copies)
        **copies++ = value;
}

static double largest(double *const *copies)
{
    double value = -1;
    while (*copies)
        value = fmax(value, **copies++);
    return value;
}

void read_rules(const Globals *globals, Reply *reply)
{
    reply->nstop = 1;
    for (int *const *copy = globals->nstop; *copy; copy++)
        reply->nstop &= **copy != 0;
    reply->objeps = largest(globals->objeps);
    reply->objrep = largest(globals->objrep);
    reply->gLgeps = largest(globals->gLgeps);
}
