export TZ=UTC
mkdir -p t/a/b t/c; seq 50000 > t/a/n; printf 'b\na\nb\n' > t/c/s; ln -s a/n t/soft; ln t/a/n t/hard; mkfifo t/fifo
truncate -s 3M t/holes; echo end >> t/holes; touch -d '2001-02-03 04:05:06' t/c/s; chmod 751 t/c
cp -a t u; mv u/a u/moved; install -D -m 700 t/c/s v/w/s; ls -R u v; stat -c '%n %F %a %h %s' u/hard u/soft u/fifo u/holes v/w/s
stat -c %y u/c/s; cmp t/holes u/holes; readlink u/soft; realpath --relative-to=. t/soft; du -b t/a/n
sort t/c/s | uniq -c; sort -rn t/a/n | head -n 1; tac t/c/s | tr a-z A-Z; wc t/a/n; tail -n 1 t/a/n; sha256sum t/holes
split -l 20000 t/a/n part; cat part* | cksum; dd if=/dev/zero of=z bs=4k count=3 seek=2 conv=fsync status=none; od -c z
head -c 100 /dev/urandom | wc -c; echo x | tee one two > /dev/null; paste one two; env -i A=1 env; expr 6 '*' 7
timeout 0.2 sleep 50; echo $?; test -d "$(mktemp -d -p .)"; echo $?; date -d @86400; stat -f -c %l .; sync
rmdir t; mkdir t; cat t; ln t x; mv t t/a; rm none; cp t x; rm -r t u v; ls -d ?
