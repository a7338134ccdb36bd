/* Makes each kind of change, and checks that it happens exactly once, until /stop exists. */

#include "check.h"

int main(void) {
    char name[READDIR_MAX_LEN + 1];
    do {
        CHECK(mkdir("d") && !mkdir("d") && chdir("d") && create("f", 0));
        int fd = open("f"), here = open("."), back;
        CHECK(readdir(here, name) && !readdir(here, name) && remove("f") && !remove("f"));
        for (int n = 0; n < 20; n++) CHECK(write(fd, &n, sizeof n) == sizeof n);
        CHECK(filesize(fd) == 20 * sizeof back);
        seek(fd, 0);
        for (int n = 0; n < 20; n++) CHECK(read(fd, &back, sizeof back) == sizeof back && back == n);
        close(fd);
        close(here);
        CHECK(chdir("..") && remove("d"));
    } while (open("/stop") < 0);
    return 0;
}
