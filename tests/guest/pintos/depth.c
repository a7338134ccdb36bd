/* Starts itself until that fails, several times over, with crashing children on the way. */

#include "check.h"

static int descend(int level) {
    for (int i = 0; i < 20; i++) open("depth");
    int crasher = exec("depth crash");
    if (crasher != -1) CHECK(wait(crasher) == -1);
    int child = exec_with("depth", level + 1);
    return child == -1 ? level : wait(child);
}

int main(int argc, char **argv) {
    if (argc > 1 && !strcmp(argv[1], "crash")) return open("depth") + open(NULL);
    if (argc > 1) return descend(number(argv[1]));
    for (int round = 0; round < 3; round++) printf("reached %d\n", descend(0));
    return 0;
}
