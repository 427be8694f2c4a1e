/* A cantilever beam under two end loads. The inputs are Young's modulus, the horizontal and the vertical
 * load, the width and the thickness. As a library it offers two models; as a program it speaks to a Command. */
#include <math.h>
#include <stdio.h>

static const double LENGTH = 100.0;

/* One output: the displacement of the tip. */
double displacement(int k, double *x) {
    double modulus = x[0], across = x[1] / (x[3] * x[3]), down = x[2] / (x[4] * x[4]);
    (void)k;
    return 4 * pow(LENGTH, 3) / (modulus * x[3] * x[4]) * hypot(across, down);
}

/* Two outputs, the displacement and the stress. Any status but 0 is a failed run. */
int beam(int k, double *x, int m, double *y, void *data) {
    (void)data;
    if (k != 5 || m != 2) return 1;
    if (x[0] <= 0 || x[3] <= 0 || x[4] <= 0) return 2;
    y[0] = displacement(k, x);
    y[1] = 6 * LENGTH / (x[3] * x[4]) * (x[1] / x[3] + x[2] / x[4]);
    return 0;
}

int main(void) {
    double x[5], y[2];
    while (scanf("%lf %lf %lf %lf %lf", x, x + 1, x + 2, x + 3, x + 4) == 5) {
        if (beam(5, x, 2, y, NULL) == 0) printf("%.17g %.17g\n", y[0], y[1]);
        else printf("nan\n");
        fflush(stdout); /* without this, the answer waits in a buffer */
    }
    return 0;
}
