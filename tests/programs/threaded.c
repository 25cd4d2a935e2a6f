/* A model that uses OpenMP. */
double double_well(double x)
{
    double sum = 0;
#pragma omp parallel for reduction(+ : sum) num_threads(2)
    for (int i = 0; i < 100; i++)
        sum += (x * x - 1) * (x * x - 1) + x / 4;
    return sum / 100;
}
