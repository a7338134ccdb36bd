/* An example: `walk [DIRECTORY]` lists a tree, with the size of each file. */

#include "pintos.h"

static void walk(int depth) {
    int directory = open(".");
    char name[READDIR_MAX_LEN + 1];
    while (readdir(directory, name)) {
        int fd = open(name);
        for (int i = 0; i < depth; i++) printf("  ");
        if (!isdir(fd)) {
            printf("%s, %d bytes\n", name, filesize(fd));
        } else if (chdir(name)) {
            printf("%s/\n", name);
            walk(depth + 1);
            chdir("..");
        }
        close(fd);
    }
    close(directory);
}

int main(int argc, char **argv) {
    if (argc > 1 && !chdir(argv[1])) {
        printf("walk: %s: no such directory\n", argv[1]);
        return 1;
    }
    walk(0);
    return 0;
}
