/* A plain C host. It runs the example plant through its storm, and stirs the well more gently while
 * the effluent is turbid. docs/simulators.md says how to export the plant and compile this. */
#include <stdio.h>
#include <stdlib.h>

#include "flocpbm.h"

static void check(flocpbm_plant *plant, int status) {
    const char *warning;
    while ((warning = flocpbm_warning(plant))) fprintf(stderr, "warning: %s\n", warning);
    if (status != FLOCPBM_OK) {
        fprintf(stderr, "error: %s\n", flocpbm_error(plant));
        flocpbm_close(plant);
        exit(1);
    }
}

int main(int argc, char **argv) {
    flocpbm_plant *plant;
    double tss = 0, d50;
    int status = flocpbm_open(argc > 1 ? argv[1] : "plant.flocpbm", &plant);
    check(plant, status);
    puts("hour,overflow_tss (mg/L),well.d50 (um)");
    for (int hour = 1; hour <= 72; hour++) {
        check(plant, flocpbm_set(plant, "shear.well", tss > 0.02 ? 10 : 15));
        check(plant, flocpbm_step(plant, 3600));
        check(plant, flocpbm_get(plant, "overflow_tss", &tss));
        check(plant, flocpbm_get(plant, "well.d50", &d50));
        printf("%d,%.4f,%.3f\n", hour, 1e3 * tss, 1e6 * d50);
    }
    flocpbm_close(plant);
    return 0;
}
