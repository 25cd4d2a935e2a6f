// As a C++ application: static members, cd, its own call of grobfd, exceptions and threads.
#include <dirent.h>

#include <stdexcept>
#include <thread>
#include <vector>

#include "disc.h"

struct Model {
    int calls_left;
    std::thread::id thread = std::this_thread::get_id();

    static void obj(int nparam, int j, double *x, double *fj, void *cd)
    {
        Model &model = *static_cast<Model *>(cd);
        if (model.thread != std::this_thread::get_id())
            abort();
        if (model.calls_left-- == 0)
            throw std::runtime_error("diverged");
        distance(nparam, j, x, fj, cd);
    }

    static void gradob(int nparam, int j, double *x, double *gradfj,
                       void (*dummy)(int, int, double *, double *, void *), void *cd)
    {
        grobfd(nparam, j, x, gradfj, dummy, cd);
    }
};

static int solve(int calls)
{
    Model model{calls};
    try {
        return solve_disc(Model::obj, Model::gradob, 0, &model);
    } catch (const std::runtime_error &) {
        return 99;
    }
}

static int descriptors()
{
    int count = 0;
    DIR *folder = opendir("/proc/self/fd");
    while (readdir(folder))
        count++;
    closedir(folder);
    return count;
}

int main()
{
    printf("%d", solve(-1));
    const int before = descriptors();
    for (int calls : {0, 2, 5, -1})
        printf(" %d", solve(calls));
    std::vector<std::thread> threads;
    int informs[4];
    for (int k = 0; k < 4; k++)
        threads.emplace_back([&, k] { informs[k] = solve(3) + solve(-1); });
    for (int k = 0; k < 4; k++) {
        threads[k].join();
        printf(" %d", informs[k]);
    }
    printf(" %d", descriptors() - before);
}
