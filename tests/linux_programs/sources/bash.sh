. ../in/shell.sh
diff <(seq 3) <(seq 2 4); echo "${PIPESTATUS[@]}"; false | true; echo "${PIPESTATUS[@]}"
declare -A map=([k]=v); echo {a,b}{1..2} "${map[k]}"; read -r word <<< "here string"; echo "$word"
coproc cat; echo echoed >&"${COPROC[1]}"; read -r -u "${COPROC[0]}" line; echo "$line"; kill $COPROC_PID; wait 2> /dev/null
read -t 0.1 line < <(sleep 2); echo $?
printf '#!/bin/bash\necho "$0" "$@"\n' > script; printf 'echo bare\n' > bare; chmod +x script bare; ./script x; ./bare
for i in $(seq 20); do echo $i > /dev/null & done; wait; ulimit -n 100; ulimit -n
