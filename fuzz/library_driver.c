/* Fuzzes the C library's loader: SECONDS SEED SCRATCH FILE...
 *
 * Each round changes a few words of one file, mends its checksum, and opens it. What opens is
 * stepped, read, saved and restored. After a crash or a hang, SCRATCH is the file that caused it. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "flocpbm.h"

enum { HEADER = 2, MOST_WORDS = 1 << 17, HANG_SECONDS = 30 };

static double words[MOST_WORDS];

static size_t pick(size_t count) { return (size_t)random() % count; }

static void seal(double *data, size_t count) {
    const unsigned char *octets = (const unsigned char *)(data + HEADER);
    uint32_t low = 1, high = 0, checksum;
    for (size_t i = 0; i < 8 * (count - HEADER); i++) {
        low = (low + octets[i]) % 65521;
        high = (high + low) % 65521;
    }
    checksum = high << 16 | low;
    memcpy((char *)data + 12, &checksum, sizeof checksum);
}

/* Returns the new number of words. Counts and indices are chosen most often. */
static size_t mutate(double *data, size_t count) {
    size_t at = HEADER + pick(count - HEADER);
    for (int tries = pick(4) ? 500 : 0; tries; tries--) {
        if (data[at] == floor(data[at]) && (data[at] != 0 || data[at - 1] != 0)) break;
        at = HEADER + pick(count - HEADER);
    }
    double old = data[at];
    double values[] = {0,      1,         -1,  2,     old + 1, old - 1, 2 * old, -old, pick(40),
                       1e-300, pick(1e6), 1e9, 1e300, 5e-324,  NAN,     INFINITY, -INFINITY};
    switch (pick(20)) {
    case 0: return at + 1;
    case 1: memmove(data + at, data + at + 1, 8 * (count - at - 1)); return count - (count > 3);
    case 2: ((unsigned char *)(data + at))[pick(8)] ^= 1 << pick(8); return count;
    default: data[at] = values[pick(sizeof values / sizeof *values)]; return count;
    }
}

static void run(flocpbm_plant *plant) {
    double value;
    size_t size = flocpbm_save(plant, NULL, 0);
    double *saved = malloc(size);
    flocpbm_get(plant, "solids_held", &value);
    flocpbm_set(plant, "shear", pick(100));
    flocpbm_step(plant, pick(2) ? 1e-3 : 700);
    flocpbm_save(plant, saved, size);
    size = mutate(saved, size / 8);
    seal(saved, size);
    flocpbm_restore(plant, saved, 8 * size);
    flocpbm_step(plant, 1e-3);
    flocpbm_get(plant, "solids_held", &value);
    while (flocpbm_warning(plant)) {}
    free(saved);
}

int main(int argc, char **argv) {
    long rounds = 0, opened = 0;
    srandom(atoi(argv[2]));
    for (time_t end = time(NULL) + atoi(argv[1]); time(NULL) < end; rounds++) {
        flocpbm_plant *plant;
        FILE *file = fopen(argv[4 + pick(argc - 4)], "rb");
        size_t count = fread(words, 8, MOST_WORDS, file);
        fclose(file);
        for (size_t changes = 1 + pick(3); changes; changes--) count = mutate(words, count);
        seal(words, count);
        file = fopen(argv[3], "wb");
        fwrite(words, 8, count, file);
        fclose(file);
        alarm(HANG_SECONDS);
        if (flocpbm_open(argv[3], &plant) == FLOCPBM_OK) {
            opened++;
            run(plant);
        }
        flocpbm_close(plant);
    }
    printf("Done: %ld files, of which %ld opened and ran\n", rounds, opened);
    return 0;
}
