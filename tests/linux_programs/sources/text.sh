# findutils, grep, sed, and tar with gzip.
mkdir -p t/a/b t/c; seq 30000 > t/a/n; echo needle > t/a/b/x.txt; echo hay > 't/c/with space.txt'; ln -s a t/link; ln t/a/n t/hard
touch -d 2001-01-01 t/hard
find t -name '*.txt' -print0 | sort -z | xargs -0 wc -c; find -L t -type f | sort; find t -type l -printf '%p %l\n'
find t -type f -mtime +100 -links 2 | sort; find t -name x.txt -execdir cat {} ';'; seq 9 | xargs -P 3 -n 1 true
grep -rl needle t; grep -c '7$' t/a/n; grep -P '^2999\d' t/hard | tail -n 1; grep none t/a/n; echo $?
sed -i.old -e 's/needle/thread/' t/a/b/x.txt; cat t/a/b/x.txt*; sed -n '20000{p;q}' t/a/n
tar --sort=name -czf t.tgz t; tar -tzf t.tgz; mkdir out; tar -xzf t.tgz -C out; diff -r t out/t; stat -c '%h %Y' out/t/hard
gzip -n9 < t/a/n | cksum; gzip t/a/b/x.txt; zcat t/a/b/x.txt.gz; find out -depth -delete; ls
