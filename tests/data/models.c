/* Models for the tests of the C interface. */
#include <math.h>

long calls = 0;

double plain(int k, double *x) { calls++; return x[0] + 2 * x[k - 2]; }

double weighted(int k, double *x, void *data) {
    double y = 0;
    for (int i = 0; i < k; i++) y += ((double *)data)[i] * x[i];
    return y;
}

double scribbles(int k, double *x) {
    double y = x[0] + 2 * x[1];
    for (int i = 0; i < k; i++) x[i] = -1;
    return y;
}

int several(int k, double *x, int m, double *y, void *data) {
    if (data && x[0] > *(double *)data) return 42;
    for (int i = 0; i < m; i++) y[i] = x[0] + i * x[k - 2];
    return 0;
}

/* Fails once, whatever the point: a study that silently ran it again would not notice. */
double flaky(int k, double *x) { return ++calls == 30000 ? NAN : x[0] + 2 * x[1]; }

int forgetful(int k, double *x, int m, double *y, void *data) { y[0] = x[0]; return 0; }
