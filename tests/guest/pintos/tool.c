/* Small jobs for the tests of the launcher. The first argument chooses one. */

#include "check.h"

static int arguments(int argc, char **argv) {
    for (int i = 0; i < argc; i++) printf("[%s]", argv[i]);
    /* `argv` is the second parameter, and the array follows it. */
    int *entry = (int *)argv - 3;
    CHECK(!argv[argc] && (unsigned)entry % 16 == 12 && entry[1] == argc && entry[2] == (int)argv);
    printf("\n");
    return 0;
}

static int list(const char *path) {
    char name[256];
    for (int fd = open(path); readdir(fd, name);) printf("%s\n", name);
    return 0;
}

static int copy_input(void) {
    char piece[5];
    for (int count; (count = read(STDIN_FILENO, piece, 5)) > 0;) write(STDOUT_FILENO, piece, count);
    return 0;
}

/* Nests directories, with a small file in each, until the disk is full. */
static int vine(void) {
    for (int level = 0;; level++) {
        int fd = create("file", 0) ? open("file") : -1;
        if (write(fd, "leaf\n", 5) != 5 || !mkdir("next") || !chdir("next")) return level;
        close(fd);
    }
}

int main(int argc, char **argv) {
    const char *job = argc > 1 ? argv[1] : "", *operand = argv[argc - 1];
    if (!strcmp(job, "exit")) return number(operand);
    if (!strcmp(job, "call")) return syscall(number(operand), "made", 0, 0);
    if (!strcmp(job, "exec")) return wait(exec(operand));
    if (!strcmp(job, "mkdir")) return !mkdir(operand);
    if (!strcmp(job, "list")) return list(operand);
    if (!strcmp(job, "input")) return copy_input();
    if (!strcmp(job, "vine")) return vine();
    if (!strcmp(job, "halt")) halt();
    while (!strcmp(job, "spin")) continue;
    return arguments(argc, argv);
}
