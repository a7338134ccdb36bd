export GIT_CONFIG_NOSYSTEM=1 GIT_CONFIG_GLOBAL=/dev/null GIT_AUTHOR_DATE='@1000000000 +0000' GIT_COMMITTER_DATE='@1000000000 +0000'
git init -q -b main r; cd r; git config user.name Tester; git config user.email tester@example.org
mkdir -p src/deep; seq 20000 > src/n; echo one > src/deep/f; ln -s src/n link; echo true > run; chmod +x run
git add .; git commit -q -m first; git checkout -q -b side; echo two >> src/deep/f; git mv src/n n; git commit -q -a -m second
git checkout -q main; ls; echo other > o; git add o; git commit -q -m third; git merge -q --no-edit side; git status --short
git gc -q; git fsck --strict; git count-objects -v | grep -v size; git log --format='%H %s' --topo-order; git diff --stat HEAD~2
git checkout -q HEAD~2; cat src/deep/f; git ls-files -s
