/* A controller around DAQP, as a user would compile it: from a sample and the prepared offsets to the moves. */

#include <stdlib.h>

#include "api.h"

static DAQPWorkspace work;
static DAQPProblem problem;
static int words, inputs;
static const double *low, *high, *gains, *moves;

/* The sizes n, m, words and inputs; the tolerance on a row; then the rows, their bounds, the gains and the moves. */
int prepare(const double *data) {
    int n = data[0], m = data[1];
    double *identity = calloc(n * n + n, sizeof(double));
    words = data[2], inputs = data[3];
    low = data + 5 + m * n, high = low + m, gains = high + m, moves = gains + (m + inputs) * words;
    for (int i = 0; i < n; i++) identity[i * n + i] = 1;
    problem = (DAQPProblem){.n = n, .m = m, .H = identity, .f = identity + n * n, .A = data + 5,
                            .bupper = high, .blower = low, .sense = calloc(m, sizeof(int))};
    work = (DAQPWorkspace){0};
    int flag = setup_daqp(&problem, &work, NULL);
    if (flag > 0) work.settings->primal_tol = data[4];
    return flag;
}

/* The sample's words, then an offset for each row and move. The moves take the place of their offsets. */
int control(double *sample) {
    double *free = sample + words;
    for (int i = 0; i < problem.m + inputs; i++)
        for (int j = 0; j < words; j++) free[i] += gains[i * words + j] * sample[j];
    for (int i = 0; i < problem.m; i++) work.dupper[i] = high[i] - free[i], work.dlower[i] = low[i] - free[i];
    int flag = daqp_ldp(&work);
    for (int i = 0; i < inputs; i++)
        for (int j = 0; j < problem.n; j++) free[problem.m + i] += moves[i * problem.n + j] * work.u[j];
    return flag;
}

/* Between samples, so that each start is cold. */
void forget(void) { daqp_deactivate_constraints(&work); }

#ifndef __ARM_ARCH_7EM__
#include <time.h>

double timed(double *sample) {
    struct timespec before, after;
    clock_gettime(CLOCK_MONOTONIC, &before);
    control(sample);
    clock_gettime(CLOCK_MONOTONIC, &after);
    forget();
    return after.tv_sec - before.tv_sec + 1e-9 * (after.tv_nsec - before.tv_nsec);
}
#endif
