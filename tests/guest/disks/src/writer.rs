//! A program that keeps changing a few files, and compares them with a model in its memory.
//! No call may fail, whatever happens to the driver meanwhile.

use crate::digest::digest;
use crate::stress;
use alloc::format;
use alloc::vec::Vec;
use fastrand::Rng;
use runtime::fs::{self, File};
use runtime::{Result, println};

const FILES: usize = 4;
const LARGEST_WRITE: usize = 256 << 10;
const LAST_OFFSET: usize = 768 << 10;

/// Runs until it is told to stop, and then prints each file's path and the digest of its model.
pub fn churn(seed: u64) -> Result<()> {
    let mut random = Rng::with_seed(seed);
    let paths: [_; FILES] = core::array::from_fn(|index| format!("/{seed}/{index}"));
    let mut models = [const { Vec::new() }; FILES];
    fs::create_dir(format!("/{seed}"))?;
    let mut files = paths.iter().map(File::create).collect::<Result<Vec<_>>>()?;
    let check = |path: &str, model: &[u8]| {
        fs::read(path).map(|bytes| assert!(bytes == model, "{path} differs from its model"))
    };

    while !stress::is_over()? {
        let index = random.usize(..FILES);
        let (path, file, model) = (&paths[index], &mut files[index], &mut models[index]);
        match random.u8(..10) {
            0 => {
                fs::remove_file(path)?;
                (*file, *model) = (File::create(path)?, Vec::new());
            }
            1 => {
                model.resize(random.usize(..LAST_OFFSET), 0);
                file.set_len(model.len() as u64)?;
            }
            2 | 3 => {
                fs::drop_caches()?;
                check(path, model)?;
            }
            _ => {
                let start = random.usize(..LAST_OFFSET);
                let end = start + random.usize(1..LARGEST_WRITE);
                model.resize(end.max(model.len()), 0);
                random.fill(&mut model[start..end]);
                assert_eq!(file.write_at(&model[start..end], start as u64)?, end - start);
                if random.bool() {
                    file.sync_all()?;
                }
            }
        }
    }

    fs::drop_caches()?;
    for (path, model) in paths.iter().zip(&models) {
        check(path, model)?;
        println!("file {path} {}", digest(model));
    }
    Ok(())
}
