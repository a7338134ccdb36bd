# BusyBox's shell runs its own commands.
. ../in/shell.sh
seq 20000 > numbers; sort -r numbers | head -n 2; md5sum numbers; awk '{ s += $1 } END { print s }' numbers
ln -s numbers soft; ln numbers hard; cp -a a c; mv c/b c/d; tar cf - a c soft hard numbers | gzip > all.tgz
mkdir out; gunzip < all.tgz | tar xf - -C out; find out | sort; stat -c '%n %h %s %a' out/hard; diff -r a out/a; rm -r out
