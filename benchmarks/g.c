/* Sobol's G with a_i = i, and a bare loop of its calls. */
#include <math.h>

#define MOST 1000

static double scale[MOST];

__attribute__((constructor)) static void prepare(void) {
    for (int i = 0; i < MOST; i++) scale[i] = 1.0 / (1 + i);
}

__attribute__((noinline)) double g(int k, double *x) {
    double y = 1;
    for (int i = 0; i < k; i++) y *= (fabs(4 * x[i] - 2) + i) * scale[i];
    return y;
}

int bare_loop(int k, long calls) {
    double x[MOST], total = 0;
    for (int i = 0; i < k; i++) x[i] = 0.3;
    for (long call = 0; call < calls; call++) {
        x[call & 63] = 0.74 + 1e-9 * call;
        total += g(k, x);
    }
    return total > 0;
}
