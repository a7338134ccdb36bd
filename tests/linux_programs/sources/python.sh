python3 - <<'END'
import fcntl, hashlib, json, mmap, os, pathlib, select, shutil, signal, sqlite3, subprocess, tempfile, time, zipfile
root = pathlib.Path("t/a"); root.mkdir(parents=True); (root / "f.json").write_text(json.dumps({"k": list(range(999))}))
shutil.copytree("t", "u"); shutil.make_archive("z", "zip", "u"); print(zipfile.ZipFile("z.zip").namelist()); shutil.rmtree("u")
with open(root / "f.json", "rb") as f, mmap.mmap(f.fileno(), 0, prot=mmap.PROT_READ) as m: print(hashlib.sha1(m).hexdigest())
with tempfile.TemporaryFile(dir=".") as f: f.write(b"x" * 9999); f.seek(0); print(len(f.read())); fcntl.flock(f, fcntl.LOCK_EX)
print(subprocess.run("tr a-z A-Z; echo e >&2; exit 3", shell=True, input=b"abc", capture_output=True))
try: subprocess.run(["none"])
except OSError as error: print(error)
signal.signal(signal.SIGALRM, lambda *_: print("alarm")); signal.setitimer(signal.ITIMER_REAL, 0.05); time.sleep(0.3)
r, w = os.pipe()
if os.fork() == 0: os.write(w, b"child"); os._exit(2)
print(select.select([r], [], [])[0] == [r], os.read(r, 9), os.wait()[1])
print(sqlite3.connect("d.db").execute("select 6 * 7").fetchone(), sorted(os.listdir()), list(os.walk("t")))
END
