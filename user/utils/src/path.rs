//! Paths as text. Nothing here asks the file server.

use alloc::vec::Vec;

/// The names in a path, without the empty ones between slashes.
pub fn components(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/').filter(|name| !name.is_empty())
}

/// The last name in a path. The root has none, and gives an empty one.
pub fn last(path: &[u8]) -> &[u8] {
    components(path).next_back().unwrap_or_default()
}

/// A path without the slashes at its end, unless it is the root.
pub fn trim(path: &[u8]) -> &[u8] {
    let end = path.iter().rposition(|&byte| byte != b'/').map_or(1, |last| last + 1);
    &path[..end.min(path.len())]
}

/// All before the last name. It is empty if the path is a bare name.
pub fn parent(path: &[u8]) -> &[u8] {
    let path = trim(path);
    trim(&path[..path.len() - last(path).len()])
}

/// Adds a name to a path.
pub fn push(path: &mut Vec<u8>, name: &[u8]) {
    if path.last().is_some_and(|&byte| byte != b'/') {
        path.push(b'/');
    }
    path.extend_from_slice(name);
}

/// The path of `name` in `directory`.
pub fn join(directory: &[u8], name: &[u8]) -> Vec<u8> {
    let mut path = directory.to_vec();
    push(&mut path, name);
    path
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_split_at_the_last_name() {
        let cases = [
            ("/a/b", "/a", "b"),
            ("a//b//", "a", "b"),
            ("/a", "/", "a"),
            ("a", "", "a"),
            ("//", "/", ""),
            ("", "", ""),
        ];
        for (path, directory, name) in cases {
            assert_eq!(parent(path.as_bytes()), directory.as_bytes(), "{path}");
            assert_eq!(last(path.as_bytes()), name.as_bytes(), "{path}");
        }
    }
}
