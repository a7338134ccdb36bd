/* Run in the top directory of a mount, which holds this program as `mounted`. */

#include "check.h"

int main(int argc, char **argv) {
    char text[8], name[READDIR_MAX_LEN + 1];
    if (argc > 1) return write(open(argv[1]), "changed", 7);

    CHECK(mkdir("d") && chdir("d") && create("f", 100) && create("g", 0));
    int fd = open("f"), here = open(".");
    CHECK(read(fd, text, 1) == 1 && wait(exec("../mounted f")) == 7);
    CHECK(read(fd, text, 6) == 6 && !memcmp(text, "hanged", 6));
    CHECK(readdir(here, name) && remove("f") && remove("g") && !readdir(here, name));

    int top = open(".."), above = open("../..");
    CHECK(inumber(above) == inumber(open("/")) && inumber(above) != inumber(top));
    CHECK(inumber(top) > 0 && inumber(fd) != inumber(above) && inumber(here) != inumber(above));
    printf("done\n");
    return 0;
}
