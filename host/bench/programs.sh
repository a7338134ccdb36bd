# The work of real programs. bash runs this on each system, in the root of the same disk.
# $1 is the scale, and $2 and $3 are how many files and `fn ` lines the tree in /tree.tar has.
set -euo pipefail
export PATH=/usr/bin HOME=/ LC_ALL=C
scale=$1 files=$2 functions=$3

# Runs a function and then `sync`, and prints the time that both took.
measure() {
    local start=${EPOCHREALTIME/./}
    "$2"
    sync
    echo "$1 $((${EPOCHREALTIME/./} - start)) us"
}

expect() {
    [[ $2 == "$3" ]] || { echo "wrong result: $1 is $2, not $3" >&2 && exit 1; }
}

unpack() { tar -xf /tree.tar; }
copy() { cp -r tree copy; }
list() { ls -lR copy >listing; }
search() { grep -r 'fn ' copy >found; }
archive() { tar -cf copy.tar copy; }
remove() { rm -r copy; }
add() { git -C tree add .; }
commit() { git -C tree commit -qm first; }
status() { git -C tree status --porcelain >changes; }
insert() { sqlite3 rows.db <rows.sql; }
script() {
    for ((n = 0; n < 100 * scale; n++)); do
        mkdir "step$n"
        echo "$n" | cat >"step$n/number"
        cat "step$n/number" >>numbers
    done
}

mkdir /work
cd /work
sync
for name in unpack copy list search archive remove; do measure "$name" "$name"; done
expect "the number of files" "$(grep -c '^-' listing)" "$files"
expect "the number of matches" "$(grep -c '' found)" "$functions"
expect "the size of the archive" "$(tar -tf copy.tar | grep -vc '/$')" "$files"

git init -q -b main tree
printf '%s\n' '[user]' name=bench email=bench@example.com '[gc]' auto=0 '[maintenance]' auto=false \
    '[core]' preloadIndex=false >>tree/.git/config
for name in add commit status; do measure "git-$name" "$name"; done
expect "the number of files in git" "$(git -C tree ls-tree -r HEAD | grep -c '')" "$files"
expect "git's status" "$(<changes)" ""

{
    echo 'create table rows(number integer primary key, text);'
    for ((n = 0; n < 200 * scale; n++)); do echo "insert into rows values($n, hex(randomblob(50)));"; done
} >rows.sql
measure sqlite insert
expect "the number of rows" "$(sqlite3 rows.db 'select count(*) from rows')" $((200 * scale))

measure script script
expect "the number of steps" "$(grep -c '' numbers)" $((100 * scale))
