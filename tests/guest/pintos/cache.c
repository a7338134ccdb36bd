/* A team's test of its buffer cache, with calls of its own in the shapes that teams give them. */

#include "check.h"

struct figures { long long hits, misses, accesses; };

void cold_start(void) { CALL(13, 0, 0, 0); }
int rate(void) { return CALL(14, 0, 0, 0); }
int figure(int which) { return CALL(20, which, 0, 0); }
void sectors(int *reads, int *writes) { CALL(21, reads, writes, 0); }
void all_figures(struct figures *to) { CALL(22, to, 0, 0); }
bool make_folder(const char *path) { return CALL(23, path, 0, 0); }

static char data[40000];

static void read_all(void) {
    int fd = open("f");
    CHECK(read(fd, data, sizeof data) == sizeof data);
    close(fd);
}

int main(int argc, char **argv) {
    if (argc > 1) return sectors((int *)number(argv[1]), NULL), 0;
    CHECK(create("f", 0) && write(open("f"), memset(data, 1, sizeof data), sizeof data) > 0);
    int reads, writes = -1, later;
    cold_start();
    CHECK(figure(0) == 0 && figure(1) == 0 && figure(2) == 64 && figure(3) == -1);
    read_all();
    int cold = rate();
    sectors(&reads, &writes);
    CHECK(reads * 512 >= (int)sizeof data && writes == 0 && figure(1) > 0);
    read_all();
    sectors(&later, NULL);
    CHECK(rate() > cold && later == reads);

    struct figures all;
    all_figures(&all);
    CHECK(all.hits == figure(0) && all.misses == figure(1) && all.accesses == all.hits + all.misses);
    CHECK(make_folder("d") && chdir("d"));
    printf("done\n");
    return 0;
}
