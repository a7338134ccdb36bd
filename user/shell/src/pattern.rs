//! File-name patterns: `*`, `?` and `[...]`. A `\` makes the next byte stand for itself.

use alloc::vec::Vec;

/// Adds text to a pattern, so that it matches only itself.
pub fn push_literal(pattern: &mut Vec<u8>, text: &[u8]) {
    for &byte in text {
        if b"*?[]\\!^-".contains(&byte) {
            pattern.push(b'\\');
        }
        pattern.push(byte);
    }
}

/// The pattern as plain text, without its escapes.
pub fn literal(pattern: &[u8]) -> Vec<u8> {
    bytes(pattern).map(|(byte, _)| byte).collect()
}

/// Whether the pattern could match more than one name.
pub fn has_wildcard(pattern: &[u8]) -> bool {
    bytes(pattern).any(|(byte, escaped)| !escaped && b"*?[".contains(&byte))
}

/// Each byte, and whether it was escaped.
fn bytes(pattern: &[u8]) -> impl Iterator<Item = (u8, bool)> {
    let mut rest = pattern.iter().copied();
    core::iter::from_fn(move || match rest.next()? {
        b'\\' => Some((rest.next()?, true)),
        byte => Some((byte, false)),
    })
}

/// Whether a name matches. A dot at its start is matched only by a dot.
pub fn matches(mut pattern: &[u8], mut name: &[u8]) -> bool {
    if name.starts_with(b".") && !pattern.starts_with(b".") {
        return false;
    }
    // On a mismatch, the latest star takes one more character. Earlier stars never need to.
    let mut star = None;
    loop {
        if let Some(rest) = pattern.strip_prefix(b"*") {
            (pattern, star) = (rest, Some((rest, name)));
            continue;
        }
        let Some((character, after)) = split_character(name) else { return pattern.is_empty() };
        if let Some(rest) = match_one(pattern, character) {
            (pattern, name) = (rest, after);
        } else if let Some((rest, from)) = star {
            (pattern, name) = (rest, split_character(from).map_or(from, |(_, after)| after));
            star = Some((pattern, name));
        } else {
            return false;
        }
    }
}

/// The first character and the rest. A byte that is not UTF-8 counts as a character.
fn split_character(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let start = text[..text.len().min(4)].utf8_chunks().next()?;
    Some(text.split_at(start.valid().chars().next().map_or(1, char::len_utf8)))
}

fn split_literal(pattern: &[u8]) -> Option<(&[u8], &[u8])> {
    split_character(pattern.strip_prefix(b"\\").unwrap_or(pattern))
}

/// The rest of the pattern, if its first item matches the character.
fn match_one<'a>(pattern: &'a [u8], character: &[u8]) -> Option<&'a [u8]> {
    if let Some(rest) = pattern.strip_prefix(b"?") {
        return Some(rest);
    }
    let set = pattern.strip_prefix(b"[").and_then(|set| match_set(set, character));
    let plain = || split_literal(pattern).map(|(wanted, rest)| (wanted == character, rest));
    set.or_else(plain).and_then(|(found, rest)| found.then_some(rest))
}

/// Whether the set holds the character, and what follows its `]`. `None` if it is never closed.
fn match_set<'a>(set: &'a [u8], character: &[u8]) -> Option<(bool, &'a [u8])> {
    let negated = matches!(set, [b'!' | b'^', ..]);
    let (mut rest, mut found) = (&set[usize::from(negated)..], false);
    loop {
        let holds;
        (holds, rest) = match_class(rest, character).or_else(|| match_range(rest, character))?;
        found |= holds;
        if let Some(rest) = rest.strip_prefix(b"]") {
            return Some((found != negated, rest));
        }
    }
}

/// One item of a set: a character, or `a-z`.
fn match_range<'a>(items: &'a [u8], character: &[u8]) -> Option<(bool, &'a [u8])> {
    let (low, after) = split_literal(items)?;
    let (high, rest) = match after {
        [b'-', next, ..] if *next != b']' => split_literal(&after[1..])?,
        _ => (low, after),
    };
    Some(((low..=high).contains(&character), rest))
}

/// One item of a set, such as `[:digit:]`. The classes are those of ASCII.
fn match_class<'a>(items: &'a [u8], character: &[u8]) -> Option<(bool, &'a [u8])> {
    let inside = items.strip_prefix(b"[:")?;
    let (name, rest) = inside.split_at(inside.iter().position(|&byte| byte == b':')?);
    let byte = character.first()?;
    let holds = match name {
        b"alnum" => byte.is_ascii_alphanumeric(),
        b"alpha" => byte.is_ascii_alphabetic(),
        b"blank" => b" \t".contains(byte),
        b"cntrl" => byte.is_ascii_control(),
        b"digit" => byte.is_ascii_digit(),
        b"graph" => byte.is_ascii_graphic(),
        b"lower" => byte.is_ascii_lowercase(),
        b"print" => matches!(byte, b' '..=b'~'),
        b"punct" => byte.is_ascii_punctuation(),
        b"space" => matches!(byte, b' ' | b'\t'..=b'\r'),
        b"upper" => byte.is_ascii_uppercase(),
        b"xdigit" => byte.is_ascii_hexdigit(),
        _ => return None,
    };
    Some((holds, rest.strip_prefix(b":]")?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_match_as_in_posix() {
        let yes = [("*", "a"), ("a*b*c", "aXbbYc"), ("?", "é"), (".*", ".a"), ("[a-c]x", "bx")];
        let more = [("[!a]", "日"), ("[]]", "]"), ("[a-]", "-"), ("[", "["), ("\\*", "*")];
        for (pattern, name) in yes.into_iter().chain(more) {
            assert!(matches(pattern.as_bytes(), name.as_bytes()), "{pattern} {name}");
        }
        let no = [("*", ".a"), ("??", "é"), ("a*b", "abc"), ("\\*", "a"), ("[!a]", "a"), ("a", "")];
        for (pattern, name) in no {
            assert!(!matches(pattern.as_bytes(), name.as_bytes()), "{pattern} {name}");
        }
        assert!(matches(b"a?b", b"a\xffb"));
    }

    #[test]
    fn many_stars_do_not_backtrack_for_ever() {
        assert!(!matches(("*a".repeat(100) + "b").as_bytes(), &[b'a'; 255]));
    }

    #[test]
    fn escaped_text_matches_only_itself() {
        let mut pattern = Vec::new();
        push_literal(&mut pattern, br"[a-z]*\?");
        assert!(!has_wildcard(&pattern) && matches(&pattern, br"[a-z]*\?"));
        assert_eq!(literal(&pattern), br"[a-z]*\?");
    }
}
