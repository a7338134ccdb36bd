# What any Unix shell does: pipes, redirections, substitutions, jobs and traps.
echo one two | { read a b; echo "$b $a"; }
echo "$(echo nested "$(printf %s deep)")" > f; cat < f; cat <<END
here $((6 * 7))
END
{ echo out; echo err >&2; } > both 2>&1; cat both
exec 5> five; echo kept >&5; (echo shared >&5); exec 5>&-; cat five
echo gone > /dev/null; echo named > /dev/stdout | cat
mkdir -p a/b; (cd a/b && : > x && : > y); echo a/*/*
(exit 3); echo $?; ./none 2> /dev/null; echo $?; ./f 2> /dev/null; echo $?
trap 'echo trapped' USR1; kill -USR1 $$; (kill -USR1 $$)
sleep 100 & kill $!; wait $! 2> /dev/null; echo $?
yes | head -n 2
mkfifo p; echo through > p & cat p; wait
umask 027; : > private; ls -l private | cut -c 1-10
