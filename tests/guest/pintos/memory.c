/* `fork` and `mmap`, under numbers that no course has. */

#include "check.h"

int fork(void) { return CALL(70, 0, 0, 0); }
int mmap(int fd, void *address) { return CALL(200, fd, address, 0); }
void munmap(int mapping) { CALL(72, mapping, 0, 0); }

static char *const MAP = (char *)0x30000000;
static int global = 1;

/* A file of two pages and ten bytes, each page filled with its own letter. */
static int sample(void) {
    static char page[PAGE];
    remove("f");
    CHECK(create("f", 0));
    int fd = open("f");
    for (int i = 0; i < 3; i++) write(fd, memset(page, 'a' + i, PAGE), i < 2 ? PAGE : 10);
    return fd;
}

static char byte_at(unsigned position) {
    char byte = 0;
    int fd = open("f");
    seek(fd, position), read(fd, &byte, 1), close(fd);
    return byte;
}

/* Whether a child that reads this address is ended for it. */
static bool faults(volatile char *address) {
    int child = fork();
    if (child == 0) exit(*address * 0);
    return wait(child) == -1;
}

static void only_changed_pages_are_saved(void) {
    int fd = sample(), map = mmap(fd, MAP);
    CHECK(map != -1 && MAP[0] == 'a' && MAP[2 * PAGE + 9] == 'c' && MAP[2 * PAGE + 10] == 0);
    seek(fd, 0), write(fd, "W", 1), close(fd);
    MAP[PAGE] = 'M', MAP[2 * PAGE + 20] = 'X';
    munmap(map);
    CHECK(byte_at(0) == 'W' && byte_at(PAGE) == 'M' && filesize(open("f")) == 2 * PAGE + 10);
    CHECK(faults(MAP));
}

static void calls_use_pages_that_were_never_touched(void) {
    int fd = sample();
    seek(fd, PAGE - 1), write(fd, "f", 2);
    int map = mmap(fd, MAP), other = open(MAP + PAGE - 1);
    CHECK(other > 1 && read(other, MAP + 2 * PAGE, 2) == 2);
    munmap(map);
    CHECK(byte_at(2 * PAGE + 1) == 'a' && byte_at(2 * PAGE + 2) == 'c');

    char frame[16 * PAGE];
    CHECK(read(other, frame + PAGE, 1) == 1 && frame[PAGE] == 'a');
}

static void bad_mappings_are_refused(void) {
    int fd = sample(), map = mmap(fd, MAP), local;
    char *bad[] = { NULL, MAP + 1, MAP, MAP - PAGE, MAP + 2 * PAGE, (char *)((unsigned)sample & -PAGE),
                    (char *)((unsigned)&local & -PAGE), (char *)STACK_TOP, (char *)-PAGE };
    for (unsigned i = 0; i < sizeof bad / sizeof *bad; i++) CHECK(mmap(fd, bad[i]) == -1);
    munmap(map);
    CHECK(create("empty", 0) && mmap(open("empty"), MAP) == -1 && mmap(open("/"), MAP) == -1);
    CHECK(mmap(0, MAP) == -1 && mmap(1, MAP) == -1 && mmap(999, MAP) == -1);
}

static void a_child_has_a_copy_and_shares_positions(void) {
    int fd = sample(), local = 2;
    char byte;
    seek(fd, 0), read(fd, &byte, 1);
    CHECK(mkdir("d") && chdir("d"));
    int child = fork();
    if (child == 0) {
        CHECK(tell(fd) == 1 && create("by-child", 0) && write(open("/memory"), "x", 1) == 0);
        global += 10, local += 20;
        seek(fd, PAGE), close(fd);
        exit(global + local);
    }
    CHECK(wait(child) == 33 && global == 1 && local == 2 && remove("by-child") && chdir("/"));
    CHECK(read(fd, &byte, 1) == 1 && byte == 'b');
}

static void the_end_of_a_program_saves_its_mappings(void) {
    int fd = sample(), child = fork();
    if (child == 0) mmap(fd, MAP), MAP[5] = 'E', MAP[3 * PAGE] = 0;
    CHECK(wait(child) == -1 && byte_at(5) == 'E');
}

/* Forks until that fails, and returns the depth. */
static int exhaust(void) {
    static char ballast[1 << 20] __attribute__((used));
    int depth = 0, child;
    while ((child = fork()) == 0) depth++;
    int reached = child < 0 ? depth : wait(child);
    if (depth) exit(reached);
    return reached;
}

int main(int argc, char **argv) {
    (void)argc, (void)argv;
    only_changed_pages_are_saved();
    calls_use_pages_that_were_never_touched();
    bad_mappings_are_refused();
    a_child_has_a_copy_and_shares_positions();
    the_end_of_a_program_saves_its_mappings();
    int depth = exhaust();
    CHECK(depth > 3 && exhaust() == depth);
    printf("done\n");
    return 0;
}
