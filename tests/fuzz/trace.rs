//! Reads a trace file and prints it.
//!
//! Random bytes would never get past the checksums. So the input is read twice: as the frames of a
//! file, and as a list of entries, from which a sound file is written.

#![no_main]

use sapwood_trace::file::{Entry, Writer};
use sapwood_trace::{Story, View, text};

fn print(mut file: Vec<u8>) {
    let story = Story::read(&mut file).expect("the header is sound");
    for view in [View::new(&story, |_| true), View::new(&story, story.caused_by(|pid| pid.0 == 2))]
    {
        for event in view.events() {
            assert!(!text::line(&view, event, true).contains(char::is_control));
        }
    }
    // The renderers rely on these.
    assert!(story.events.is_sorted_by_key(|event| event.time));
    for (index, event) in (0..).zip(&story.events) {
        assert!(event.cause.is_none_or(|cause| cause < index));
        assert!(event.time.checked_add(event.queued).is_some());
        if let Some(partner) = story.partner(event) {
            assert_eq!(
                (partner.partner, partner.from, partner.to),
                (Some(index), event.to, event.from)
            );
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut writer = Writer::default();
    print([&writer.bytes, input].concat());
    let mut rest = input;
    while let Ok((entry, after)) = postcard::take_from_bytes::<Entry>(rest) {
        writer.write(&entry);
        rest = after;
    }
    print(writer.bytes);
});
