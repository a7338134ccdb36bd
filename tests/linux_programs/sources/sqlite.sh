# Two writers at once, with each kind of journal that needs no shared memory.
for journal in delete truncate persist; do
    sqlite3 $journal.db 'create table t(who, n); create table total(n); insert into total values (0)'
    for who in a b; do
        { echo ".timeout 100000"; echo "pragma journal_mode = $journal;"
          for n in $(seq 25); do echo "begin immediate; insert into t values ('$who', $n); update total set n = n + 1; commit;"; done
        } | sqlite3 $journal.db &
    done
    wait
    sqlite3 $journal.db 'select who, count(*), sum(n) from t group by who; select n from total; vacuum; pragma integrity_check'
done
