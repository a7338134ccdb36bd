//! What the user of a volume should hear about, though it can be mounted.

use crate::layout::Superblock;
use crate::layout::superblock::STATE_ERRORS;

/// Something about a volume that does not keep it from being mounted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// Linux or this library has met damage, and no check has been run since.
    #[error("the file system is marked as having errors; check it with `e2fsck -f`")]
    Errors,
    /// A writable mount was asked for, and this feature rules that out.
    #[error("the file system has the feature `{0}`, so it is mounted read-only")]
    ReadOnlyFeature(&'static str),
}

impl Warning {
    pub(crate) fn all(
        sb: &Superblock,
        wants_to_write: bool,
    ) -> impl Iterator<Item = Warning> + use<> {
        let errors = (sb.state & STATE_ERRORS != 0).then_some(Warning::Errors);
        let feature = sb.read_only_feature().filter(|_| wants_to_write);
        errors.into_iter().chain(feature.map(Warning::ReadOnlyFeature))
    }
}
