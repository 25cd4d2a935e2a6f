/* As Simbody: opens the library by name, and uses the library's own globals, cd and iprint. */
#include <dlfcn.h>
#include <stdio.h>

typedef struct {
    int *x_is_new;
    double target, cached;
} Model;

static void obj(int nparam, int j, double *x, double *fj, void *cd)
{
    Model *model = cd;
    if (*model->x_is_new)
        model->cached = (x[0] - model->target) * (x[0] - model->target);
    *model->x_is_new = 0;
    *fj = model->cached;
}

int main(void)
{
    for (int round = 1; round <= 2; round++) {
        void *library = dlopen("libosimCFSQP.so", RTLD_LAZY);
        void (*cfsqp)() = dlsym(library, "cfsqp");
        Model model = {dlsym(library, "x_is_new"), round};
        double x = 0, bl = -9, bu = 9, f, lambda[2];
        int inform;
        printf("before ");
        cfsqp(1, 1, 0, 0, 0, 0, 0, 0, 0, NULL, 100, 1, 100, &inform, 1e10, 1e-7, 0.0, 0.0, &bl, &bu,
              &x, &f, NULL, lambda, obj, NULL, dlsym(library, "grobfd"), NULL, &model);
        printf("after %d %.4f\n", inform, x);
        dlclose(library);
    }
}
