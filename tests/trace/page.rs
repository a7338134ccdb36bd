//! The HTML page, used with a mouse and a keyboard. One browser serves all, as starting it is slow.

use crate::browser::Browser;
use crate::{FIXTURE, SHOWN, Script, hostile_trace, render};
use abi::trace::Kind;
use protocol::supervisor::Role;

#[test]
fn the_page_works_in_chromium() {
    let mut browser = Browser::start();
    filters_details_and_stepping(&mut browser);
    names_stay_text(&mut browser);
    damage_is_announced(&mut browser);
    a_hundred_thousand_events_draw_only_what_is_in_sight(&mut browser);
    assert_eq!(browser.requests, [""; 0]);
}

fn open(browser: &mut Browser, file: &[u8]) {
    browser.open(&render(file, &["--format", "html"]).text());
}

/// One line of the details.
fn detail(browser: &mut Browser, term: &str) -> String {
    let at = browser.texts("dt").iter().position(|found| found == term).expect(term);
    browser.texts("dd").remove(at)
}

fn filters_details_and_stepping(browser: &mut Browser) {
    open(browser, FIXTURE);
    let all = include_str!("version-1.txt").lines().count();
    assert_eq!(browser.texts("#count"), [format!("{all} events")]);

    browser.press("ArrowDown");
    assert_eq!(detail(browser, "From"), "sh (process 6)", "the page opens after the boot");

    browser.click("#processes button", "mkdir");
    assert_eq!(browser.texts(".lane"), ["console", "mkdir[7]", "fs", "ide"]);
    browser.click("#summary button", "fs Mkdir");
    let row = browser.texts("#summary tr:has([aria-pressed=true]) td");
    assert_eq!(row[..3], ["fs Mkdir", "3", "1"]);
    let labels = browser.texts(".label");
    assert!(labels[0].starts_with("Mkdir \"a\"") && labels[1].starts_with("Read 2 sectors"));
    assert!(labels.iter().all(|label| !label.starts_with("Start")), "{labels:?}");

    browser.click(".label", "Read 2 sectors");
    assert_eq!(detail(browser, "Caused by"), "mkdir[7]: Mkdir \"a\"");
    browser.press("ArrowDown");
    assert_eq!(detail(browser, "Event"), "Interrupt 14");
    browser.press("ArrowLeft");
    browser.press("ArrowLeft");
    assert_eq!(detail(browser, "Request"), "Mkdir \"a\" (cwd /)");
    browser.press("ArrowRight");
    assert_eq!(detail(browser, "To"), "mkdir (process 7)");
    browser.press("e");
    assert_eq!(detail(browser, "Result"), "Error: already exists");

    browser.press("Escape");
    assert_eq!(browser.texts("#count"), [format!("{all} events")]);
    browser.press("/");
    browser.type_text("chdir");
    assert_eq!(browser.texts("#count"), [format!("2 of {all} events")]);
    browser.press("Enter");
    assert_eq!(detail(browser, "Request"), "Chdir \"a\" (cwd /)");
    browser.press("/");
    browser.type_text("nothing has this");
    browser.press("Enter");
    assert_eq!(browser.texts(".label"), [""; 0]);
}

fn names_stay_text(browser: &mut Browser) {
    open(browser, &hostile_trace());
    browser.click("#summary button", "fs Mkdir");
    for name in SHOWN {
        browser.press("ArrowDown");
        assert!(detail(browser, "Request").starts_with(&format!("Mkdir \"{name}\" (cwd ")));
        browser.press("ArrowDown");
    }
    browser.click("#processes button", "<img src=x");
    assert_eq!(browser.texts(".label").len(), 2);
    assert_eq!(
        browser.eval("typeof pwned + document.images.length + document.scripts.length"),
        "undefined03"
    );
}

fn damage_is_announced(browser: &mut Browser) {
    let mut file = FIXTURE[..FIXTURE.len() / 2].to_vec();
    file[300..400].fill(0xaa);
    open(browser, &file);
    let warnings = browser.texts("#warnings p");
    assert!(warnings[0].contains("damaged") && warnings[1].contains("cut off"), "{warnings:?}");
    browser.press("Home"); // the page opens past it, on the first command
    browser.click(".label", "Damaged");
    assert!(detail(browser, "Event").starts_with("Damaged 1"));

    open(browser, &FIXTURE[..12]);
    browser.press("End");
    assert_eq!(browser.texts("#count"), ["0 events"]);
}

fn a_hundred_thousand_events_draw_only_what_is_in_sight(browser: &mut Browser) {
    let mut script = Script::new();
    for pid in 10..2010 {
        script.start(pid, "mkdir", Role::Program);
        (0..25).for_each(|number| {
            _ = script.mkdir(Kind::Call, pid, &format!("{pid}-{number}")).done(pid)
        });
    }
    open(browser, &script.end());
    assert_eq!(browser.texts("#count"), ["102,002 events"]);
    assert_eq!(browser.texts("#summary td")[..5], ["fs Mkdir", "50,000", "", "10 µs", "10 µs"]);
    browser.press("End");
    assert_eq!(detail(browser, "Request"), "Mkdir \"2009-24\"");
    assert_eq!(browser.texts(".lane"), ["mkdir[2009]", "fs", "ide"]);
    assert!(browser.eval("document.querySelectorAll('*').length").as_u64().unwrap() < 1000);
    browser.press("/");
    browser.type_text("1234-5");
    assert_eq!(browser.texts("#count"), ["2 of 102,002 events"]);
}
