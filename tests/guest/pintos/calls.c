/* Every call but halt, under whichever numbering this is compiled for. */

#include "check.h"

#if defined OWN_NUMBERS
#elif defined PINTOS_BERKELEY
_Static_assert(SYS_PRACTICE == 13 && SYS_CHDIR == 27 && SYS_INUMBER == 31, "Berkeley's numbers");
#else
_Static_assert(SYS_CLOSE == 12 && SYS_CHDIR == 15 && SYS_INUMBER == 19, "Stanford's numbers");
#endif

/* More than the file server moves at once, and more than a disk of 2 MiB holds ten times. */
static char large[300000], copy[sizeof large];

static void files(void) {
    char text[16];
    CHECK(create("f", 5) && !create("f", 0) && !create("", 0) && !create("big", -1u));
    int fd = open("f"), other = open("/f");
    CHECK(fd == 2 && other == 3 && open("missing") == -1 && open("") == -1);
    CHECK(filesize(fd) == 5 && !isdir(fd) && inumber(fd) == inumber(other));
    CHECK(read(fd, text, 16) == 5 && !memcmp(text, "\0\0\0\0\0", 5) && read(fd, text, 16) == 0);
    seek(fd, 8);
    CHECK(tell(fd) == 8 && tell(other) == 0 && filesize(fd) == 5);
    CHECK(write(fd, "end", 3) == 3 && tell(fd) == 11 && filesize(other) == 11);
    CHECK(read(other, text, 1) == 1 && tell(other) == 1);
    seek(fd, 1);
    CHECK(write(fd, "new", 3) == 3);
    CHECK(read(other, text, 16) == 10 && !memcmp(text, "new\0\0\0\0end", 10));
    CHECK(read(fd, NULL, 0) == 0 && write(fd, NULL, 0) == 0);

    CHECK(remove("f") && !remove("f") && open("f") == -1);
    CHECK(read(fd, text, 16) == 7 && !memcmp(text + 4, "end", 3));
    close(fd);
    CHECK(open(".") == fd);
    close(fd);
    close(other);
}

static void full_disk(void) {
    for (unsigned i = 0; i < sizeof large; i++) large[i] = i % 251;
    CHECK(create("large", 0));
    int fd = open("large"), count;
    CHECK(write(fd, large, sizeof large) == sizeof large);
    seek(fd, 0);
    CHECK(read(fd, copy, sizeof copy) == sizeof copy && !memcmp(large, copy, sizeof large));
    while ((count = write(fd, large, sizeof large)) == sizeof large) continue;
    CHECK(count >= 0 && filesize(fd) % (int)sizeof large == count && filesize(fd) > 1900000);
    CHECK(write(fd, large, sizeof large) == 0);
    close(fd);
    CHECK(remove("large"));
}

static void bad_descriptors(void) {
    static const int bad[] = { 2, 3, 1000, -1, 0x7fffffff, -0x7fffffff - 1 };
    char name[READDIR_MAX_LEN + 1];
    for (unsigned i = 0; i < sizeof bad / sizeof *bad; i++) {
        int fd = bad[i];
        seek(fd, 1);
        close(fd);
        CHECK(read(fd, name, 1) == -1 && write(fd, name, 1) == -1 && filesize(fd) == -1);
        CHECK(tell(fd) == -1u && inumber(fd) == -1 && !isdir(fd) && !readdir(fd, name));
    }
    close(STDIN_FILENO);
    close(STDOUT_FILENO);
    CHECK(read(STDOUT_FILENO, name, 1) == -1 && write(STDIN_FILENO, name, 1) == -1);
}

static void directories(void) {
    char name[READDIR_MAX_LEN + 2];
    CHECK(mkdir("a") && mkdir("a/b/") && !mkdir("a") && !mkdir("x/y") && !mkdir(""));
    CHECK(chdir("a//b") && create("fourteen-bytes", 0) && !chdir("fourteen-bytes"));
    int here = open("."), same = open("/a/./b/../b"), above = open("..");
    CHECK(isdir(here) && inumber(here) == inumber(same) && inumber(here) != inumber(above));
    CHECK(read(here, name, 1) == -1 && write(here, name, 1) == -1);
    memset(name, '#', sizeof name);
    CHECK(readdir(here, name) && !strcmp(name, "fourteen-bytes") && name[15] == '#');
    CHECK(!readdir(here, name) && readdir(same, name));
    CHECK(readdir(above, name) && !strcmp(name, "b") && !readdir(above, name));

    CHECK(wait(exec("/calls in-b")) == 7);
    int file = open("fourteen-bytes");
    CHECK(file > 1 && !readdir(file, name));
    CHECK(!remove("/a/b") && remove("fourteen-bytes") && remove("/a/b") && !remove("/"));
    CHECK(open(".") == -1 && !create("x", 0) && chdir("/") && remove("a"));
}

/* The child: it has its parent's directory, none of its descriptors, and then goes its own way. */
static int in_b(void) {
    CHECK(filesize(2) == -1 && open("fourteen-bytes") == 2 && chdir("/"));
    return 7;
}

static void processes(void) {
    int child = exec("  tool   exit 200 "), program = open("calls");
    CHECK(child > 0 && wait(child) == 200 && wait(child) == -1);
    CHECK(wait(-1) == -1 && wait(0) == -1 && wait(1) == -1 && wait(123456) == -1);
    CHECK(write(program, "x", 1) == 0);
    CHECK(write(open("tool"), "\177", 1) == 1);
}

int main(int argc, char **argv) {
    if (argc > 1 && !strcmp(argv[1], "in-b")) return in_b();
    files();
    full_disk();
    bad_descriptors();
    directories();
    processes();
#ifdef PINTOS_BERKELEY
    CHECK(practice(41) == 42 && practice(-1) == 0);
    CHECK(compute_e(-1) == 0 && compute_e(0) == 1 && compute_e(2) == 2.5f);
    CHECK(compute_e(0x7fffffff) == (float)2.718281828459045);
#endif
    printf("done\n");
    return 0;
}
