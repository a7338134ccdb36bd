//! The IDE driver that uses bus-master DMA.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

runtime::main!(block::serve::<ide::Dma>);
