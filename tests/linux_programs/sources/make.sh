printf 'all: a.out b.out\n\t@cat $^ | sort\n%%.out: %%.in\n\ttr a-z A-Z < $< > $@\nsub:\n\t@$(MAKE) -s all\nbad:\n\tnone\n' > Makefile
echo a > a.in; echo b > b.in; touch -d 2001-01-01 a.in b.in
make; make; touch -d 2000-01-01 b.out; make; rm ./*.out; make -j2 sub; make bad; echo $?
