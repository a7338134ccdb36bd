cat > main.c <<'END'
#include <stdio.h>
int twice(int);
int main(int count, char **words) { printf("%s %d\n", words[1], twice(21)); return count; }
END
echo 'int twice(int n) { return 2 * n; }' > twice.c
gcc -O2 -c twice.c; gcc main.c twice.o -o dynamic; ./dynamic position-independent; echo $?
gcc -shared -fPIC twice.c -o libtwice.so; gcc -no-pie main.c -L. -ltwice -Wl,-rpath,'$ORIGIN' -o linked; ./linked library
gcc -static main.c twice.o -o static; ./static static; cksum twice.o dynamic static
echo 'int main() { return x; }' > bad.c; gcc bad.c 2>&1 | grep -c error
