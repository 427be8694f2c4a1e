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

/* Keeps its point in static storage, and counts the calls that find another under way. */
long overlaps;
double stateful(int k, double *x) {
    static volatile int busy;
    static volatile double kept[2];
    overlaps += busy;
    busy = 1;
    kept[0] = x[0], kept[1] = x[1];
    for (volatile int i = 0; i < 20000; i++) {}
    double y = kept[0] + 3 * kept[1];
    busy = 0;
    return y;
}
