//! Seeded random command lines over random trees with links, for dash and coreutils to judge.
//!
//! There are few names, so they often clash. The lines also run on the host, and so must stay in
//! their directory: no path is absolute, `..` only follows a name, and a link's text ends in a name.
//! The one exception is `../m/`, which is the case's own directory on another file system.

use fastrand::Rng;

const NAMES: [&str; 3] = ["a", "b", "c"];
/// The owner can always read, write and search, so that the host need not run these as root.
const MODES: [&str; 6] = ["700", "777", "1755", "go=", "g=u,o+t", "a+X,go-r"];

/// A script that makes a tree, runs a few commands on it, and then lists its modes and links.
pub fn random_case(seed: u64) -> String {
    let mut writer = Writer { random: Rng::with_seed(seed), paths: Vec::new() };
    let tree = writer.tree();
    let lines = writer.some(3, "", |writer| format!("{}; echo $?\n", writer.list()));
    let modes = writer.some(3, "", |writer| {
        let (first, second) = (writer.random.u16(..0o10000), writer.mode());
        format!("chmod {first:05o} z Z; chmod -- {second} z Z 2> /dev/null; stat -c %a z Z\n")
    });
    format!(
        "# seed {seed}\n{tree}\n{lines}touch z; mkdir Z\n{modes}rm -fd z Z\n\
         stat -c '%n %a' * */* */*/* ../m/* ../m/*/* 2> /dev/null; stat -c '%n %h' */*/f */f f 2> /dev/null; :"
    )
}

struct Writer {
    random: Rng,
    /// Those of the tree, before the commands change it.
    paths: Vec<String>,
}

impl Writer {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.random.usize(..choices.len())]
    }

    fn some(&mut self, most: usize, between: &str, each: fn(&mut Writer) -> String) -> String {
        Vec::from_iter((0..self.random.usize(1..=most)).map(|_| each(self))).join(between)
    }

    fn tree(&mut self) -> String {
        let (mut directories, mut files) = (vec![String::new()], Vec::<String>::new());
        let mut script = Vec::new();
        for number in 0..self.random.usize(5..14) {
            let parent = self.random.choice(&directories).unwrap();
            let path = format!("{parent}{}", self.pick(&["a", "b", "c", "f"]));
            if self.paths.contains(&path) {
                continue;
            }
            let may_be_directory = !path.ends_with('f') && path.len() < 5;
            script.push(match self.random.u8(..10) {
                ..5 if may_be_directory => {
                    directories.push(format!("{path}/"));
                    format!("mkdir {path}")
                }
                5..8 => format!("ln -s {} {path}", self.link_text()),
                8 if !files.is_empty() => {
                    format!("ln {} {path}", self.random.choice(&files).unwrap())
                }
                _ => {
                    files.push(path.clone());
                    format!("seq {number} 14 > {path}")
                }
            });
            self.paths.push(path);
        }
        script.join("; ")
    }

    fn plain_path(&mut self) -> String {
        match self.random.choice(&self.paths).filter(|_| self.random.u8(..4) > 0) {
            Some(path) => path.clone(),
            None => self.some(2, "/", |writer| writer.pick(&NAMES).into()),
        }
    }

    fn link_text(&mut self) -> String {
        format!("{}{}", self.pick(&["", "../"]), self.plain_path())
    }

    fn path(&mut self) -> String {
        let path = self.plain_path();
        match self.random.u8(..30) {
            0 | 1 => format!("{path}/"),
            2..=4 => format!("{path}/."),
            5 => format!("./{path}"),
            6 => format!("{path}/../{}", self.pick(&NAMES)),
            7 => "''".into(),
            8 => ".".into(),
            9..=11 => "../m".to_owned() + self.pick(&["/", "/a", "/a", "/b", "/a/b"]),
            _ => path,
        }
    }

    fn paths(&mut self) -> String {
        match self.random.u8(..10) {
            0 => self.pick(&["*", "*/*", "[ab]", "a/?"]).into(),
            1..=3 => self.some(3, " ", Writer::path),
            _ => self.path(),
        }
    }

    fn options(&mut self, choices: &[&'static str]) -> String {
        let count = self.random.usize(..3);
        String::from_iter((0..count).map(|_| format!(" {}", self.pick(choices))))
    }

    fn mode(&mut self) -> String {
        let clause = |writer: &mut Writer| {
            let action = |writer: &mut Writer| {
                let what = ["", "r", "w", "rw", "x", "X", "s", "t", "rwxst", "u", "g", "o"];
                [writer.pick(&["+", "-", "="]), writer.pick(&what)].concat()
            };
            let who = writer.pick(&["", "u", "g", "o", "a", "go", "ug"]);
            format!("{who}{}", writer.some(2, "", action))
        };
        match self.random.u8(..4) {
            0 => {
                format!("{}{:o}", self.pick(&["", "0", "=", "+", "-"]), self.random.u16(..0o10000))
            }
            _ => self.some(3, ",", clause),
        }
    }

    fn list(&mut self) -> String {
        let command = self.command();
        let mut line = match self.random.u8(..12) {
            0 => format!("{command} && {}", self.command()),
            1 => format!("{command} || {}", self.command()),
            2 => format!("{command} & s=$?; wait $!; echo $s $?"),
            3 => format!("v={} w=$v sh -c 'cat \"$w\"'", self.plain_path()),
            4 | 5 => format!("{command} {}", self.some(3, " ", Writer::stage)),
            6 => format!("mv {} ../m/{}; {command}", self.plain_path(), self.pick(&NAMES)),
            _ => command,
        };
        if self.random.u8(..8) == 0 {
            line.insert_str(self.random.usize(..line.len()), "\\\n");
        }
        line
    }

    /// One more command for a pipeline. Each reads all its input and touches no file, so that what
    /// happens does not depend on which runs first.
    fn stage(&mut self) -> String {
        let stages = [
            "cat",
            "cat -n",
            "wc -l",
            "cksum",
            "tail -n 2",
            "tail -c 3",
            "cat 2>&1",
            "cat > /dev/null",
            "sh -c 'cat; exit 3'",
            "v=1 sh -c 'echo $v; cat'",
        ];
        format!("| {}", self.pick(&stages))
    }

    /// Where a failure's status is 2 on the host and 1 in the guest, `|| false` evens it out.
    fn command(&mut self) -> String {
        let (paths, path) = (self.paths(), self.path());
        match self.random.u8(..30) {
            ..2 => format!("cp{} {paths} {path}", self.options(&["-f", "-p"])),
            2..9 => format!("cp -r{} {paths} {path}", self.options(&["-f", "-p"])),
            9..14 => format!("mv{} {paths} {path}", self.options(&["-f", "-f", "-n"])),
            14..17 => format!("ln{} {paths} {path}", self.options(&["-f", "-n"])),
            17..19 => format!("ln -s{} {} {path}", self.options(&["-f", "-n"]), self.link_text()),
            19 => format!("rm{} {paths}", self.options(&["-f", "-d"])),
            // Given `link/`, coreutils empties the directory that the link leads to.
            20 | 21 => {
                format!("rm -r{} {}", self.options(&["-f"]), format!("{paths} ").replace("/ ", " "))
            }
            22 => format!("{} {paths}", self.pick(&["mkdir", "mkdir -p", "rmdir", "rmdir -p"])),
            23 => format!("{} {paths}", self.pick(&["touch", "touch -c", "truncate -s 3"])),
            24 => format!("chmod {} {paths}", self.pick(&MODES)),
            25 => format!("ls{} {paths} || false", self.options(&["-a", "-A", "-d", "-R", "-r"])),
            26 => format!("echo new {} {path} || false", self.pick(&[">", ">>"])),
            27 => format!("test {} {path}", self.pick(&["-e", "-d", "-f", "-L"])),
            28 => format!("head{} {path}", self.options(&["-n 2", "-c 3"])),
            _ => format!("cat {paths}"),
        }
    }
}
