//! The parser: what it makes of a line, how far it reads, and what it refuses.

use shell::limits::MAX_LINE;
use shell::parser::parse;
use shell::syntax::{Condition, Destination, List, SyntaxError, Word};
use shell::word::Partial;

/// Parses the first command of `text`, and counts the lines that are left.
fn first(text: &[u8]) -> (Result<Vec<List>, SyntaxError>, usize) {
    let mut lines = text.split_inclusive(|&byte| byte == b'\n');
    let line = lines.next().unwrap_or_default();
    (parse(line, &mut || lines.next().map(<[u8]>::to_vec)), lines.count())
}

/// Quoted pieces come out in square brackets, and parameters in braces.
fn spell(word: &Word) -> String {
    let pieces = word.iter().map(|piece| {
        let text = String::from_utf8_lossy(&piece.bytes);
        let text = if piece.parameter { format!("{{{text}}}") } else { text.into() };
        if piece.quoted { format!("[{text}]") } else { text }
    });
    pieces.collect()
}

fn words(text: &str) -> Vec<String> {
    first(text.as_bytes()).0.unwrap()[0].pipelines[0].1[0].words.iter().map(spell).collect()
}

#[test]
fn quotes_and_escapes_make_words() {
    assert_eq!(words(r#"a 'b c'"d"\ e '' a#b # no"#), ["a", "[b cd ]e", "[]", "a#b"]);
    assert_eq!(words(r#""\$\a\"" '\' $ "$""#), [r#"[$\a"]"#, r"[\]", "$", "[$]"]);
    assert_eq!(
        words(r#"$12 ${12} "$?x" $a_1-b '$1'"#),
        ["{1}2", "{12}", "[{?}][x]", "{a_1}-b", "[$1]"]
    );
    assert_eq!(words("a\\\nb \\\n 'c\nd'"), ["ab", "[c\nd]"]);
    assert_eq!(
        words("~ ~/a a~ ~a {} {a},b '{a,b}'").join(" "),
        "[{HOME}] [{HOME}]/a a~ ~a {} {a},b [{a,b}]"
    );
    assert_eq!(words("x=1 echo y=2 if"), ["echo", "y=2", "if"]);
}

#[test]
fn operators_make_lists() {
    let lists = first(b"a&&b || c& d;").0.unwrap();
    let conditions: Vec<_> = lists[0].pipelines.iter().map(|(condition, _)| *condition).collect();
    assert_eq!(conditions, [Condition::Always, Condition::Success, Condition::Failure]);
    assert_eq!(lists[0].text, b"a&&b || c");
    assert_eq!(lists.iter().map(|list| list.background).collect::<Vec<_>>(), [true, false]);
}

#[test]
fn a_pipe_binds_more_tightly_than_the_other_operators() {
    let lists = first(b"a|b 2>&1 |\n\n c || d | e").0.unwrap();
    let texts = lists[0].pipelines.iter().map(|(_, commands)| {
        Vec::from_iter(commands.iter().map(|command| str::from_utf8(&command.text).unwrap().trim()))
    });
    assert_eq!(Vec::from_iter(texts), [&["a", "b 2>&1", "c"][..], &["d", "e"]]);
}

#[test]
fn redirections_keep_their_order() {
    let lists = first(b"<i a 2 >o x2>>p 2>>e 2>&1 >&2").0.unwrap();
    let command = &lists[0].pipelines[0].1[0];
    let found = command.redirections.iter().map(|redirection| match &redirection.to {
        Destination::Read(word) => format!("{}<{}", redirection.stream, spell(word)),
        Destination::Replace(word) => format!("{}>{}", redirection.stream, spell(word)),
        Destination::Append(word) => format!("{}>>{}", redirection.stream, spell(word)),
        Destination::Stream(from) => format!("{}={from}", redirection.stream),
    });
    assert_eq!(found.collect::<Vec<_>>(), ["0<i", "1>o", "1>>p", "2>>e", "2=1", "1=2"]);
    assert_eq!(command.words.iter().map(spell).collect::<Vec<_>>(), ["a", "2", "x2"]);
}

#[test]
fn no_line_is_taken_that_the_command_does_not_need() {
    for text in ["a", "", "# '", "a &", "a &&\n\n# c\nb", "a '\n'", "a \\\nb", "a \"\\\n\""] {
        let (lists, left) = first(format!("{text}\nnext\n").as_bytes());
        assert!(lists.is_ok() && left == 1, "{text:?}: {lists:?}, {left} left");
    }
}

#[test]
fn line_endings_and_a_byte_order_mark_change_nothing() {
    let plain = first(b"a 'b\nc' \\\n d &&\ne\n");
    assert_eq!(first("\u{feff}a 'b\r\nc' \\\r\n d &&\r\ne".as_bytes()), plain);
}

#[test]
fn a_line_may_be_continued_anywhere() {
    let line = r#"ab=~/x cd "$ef${gh}" $? 2>>i <j 2>&1 && export k=$l || m | o& n"#;
    for at in 0..=line.len() {
        let continued = format!("{}\\\n{}", &line[..at], &line[at..]);
        assert_eq!(first(continued.as_bytes()), first(line.as_bytes()), "{continued}");
    }
}

#[test]
fn what_cannot_be_run_is_refused_by_name() {
    let cases: [(&[u8], &str); 27] = [
        (b"a | | b", "missing before '|'"),
        (b"a |", "missing at the end"),
        (b"a |& b", "'|&'"),
        (b"a 'b", "closing '"),
        (b"a \"b\nc", "closing \""),
        (b"a;; b", "missing before ';'"),
        (b"&& a", "missing before '&'"),
        (b"a ||\n", "missing at the end"),
        (b"a >", "file name"),
        (b"a 3>f", "streams"),
        (b"a >&f", "streams"),
        (b"a &>f", "'&>'"),
        (b"a <<E", "here-document"),
        (b"a \"$(b)\"", "substitution"),
        (b"a `b`", "substitution"),
        (b"a ${b:-c}", "'${ }'"),
        (b"a b/{c,$d}", "brace expansion"),
        (b"a {1..3}", "brace expansion"),
        (b"a <(b)", "process substitution"),
        (b"a <>b", "'<>'"),
        (b"IFS=: a", "IFS"),
        (b"(a)", "'( )'"),
        (b"a; for b", "'for'"),
        (b"\xff\xfe\0\0", "UTF-32"),
        (b". a", "'.'"),
        (b"a\0", "NUL"),
        (b"# a\rb\r", "carriage return"),
    ];
    for (text, cause) in cases {
        let message = first(text).0.unwrap_err().to_string();
        assert!(message.contains(cause), "{}: {message}", text.escape_ascii());
    }
    assert!(first(&vec![b'a'; MAX_LINE]).0.is_ok());
    assert_eq!(first(&vec![b'a'; MAX_LINE + 1]).0, Err(SyntaxError::TooLong));
    assert_eq!(first(&[b"'", &[b'\n'; 2 * MAX_LINE][..]].concat()).0, Err(SyntaxError::TooLong));
}

#[test]
fn every_short_line_is_parsed_or_refused_without_a_panic() {
    let alphabet = b"a2 '\"\\$#;&|<>{}=\n\r";
    let line = |number: usize| {
        [0, 1, 2, 3].map(|place| alphabet[number / alphabet.len().pow(place) % alphabet.len()])
    };
    for text in (0..alphabet.len().pow(4)).map(line) {
        // A background list is handed to another shell as text, so that text must mean the same.
        for list in first(&text).0.unwrap_or_default() {
            assert_eq!(
                first(&list.text).0.unwrap()[0].pipelines,
                list.pipelines,
                "{}",
                text.escape_ascii()
            );
        }
    }
}

#[test]
fn a_completed_name_parses_as_that_name() {
    let name = r#"a b'c"d\e$f`g*h;i&j|k<l>(m)#é"#;
    for start in ["cat a", "cat 'a", "cat \"a", "ls; cat x a"] {
        let word = Partial::at_end_of(start);
        assert_eq!((&*word.command, &*word.text), ("cat", "a"));
        let line = format!("{start}{}", word.continuation(&name[1..], true));
        let lists = first(line.as_bytes()).0.unwrap();
        let typed = lists.last().unwrap().pipelines[0].1[0].words.last().unwrap();
        assert_eq!(spell(typed).replace(['[', ']'], ""), name, "{line}");
    }
}
