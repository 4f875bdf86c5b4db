//! The files that a suite writes, as their readers parse them.

use junit_parser::TestStatus;
use pulldown_cmark::{Event, Options, Parser, Tag};
use quorate_checker::Verdict;
use quorate_reports::{Case, Status, SuiteResults};

use crate::script::{HOSTILE, assert_holds, assert_no_controls, night, run};

fn written(results: &SuiteResults, name: &str) -> String {
    let dir = tempfile::tempdir().unwrap();
    results.write(&dir).unwrap();
    std::fs::read_to_string(dir.path().join(name)).unwrap()
}

fn junit(results: &SuiteResults) -> junit_parser::TestSuite {
    junit_parser::from_reader(written(results, "junit.xml").as_bytes()).unwrap().suites.remove(0)
}

fn hostile() -> SuiteResults {
    let cases = [HOSTILE, "missing <x>"].map(|name| Case::new(name, HOSTILE, Verdict::Valid));
    let mut results = SuiteResults::new(HOSTILE, HOSTILE, Some(1), cases.to_vec());
    let mut result = cases[0].judge(&run(Some(HOSTILE), HOSTILE));
    result.output = HOSTILE.to_owned();
    results.record(result);
    results.revision = Some(HOSTILE.to_owned());
    results
}

#[test]
fn a_case_passes_only_with_the_verdict_and_the_property_that_it_expects() {
    let mut case = Case::new("broken", "quorate run", Verdict::Invalid);
    case.property = vec!["atomicity".to_owned()];
    let statuses =
        [Some("atomicity"), Some("validity"), None].map(|broke| case.judge(&run(broke, "")).status);
    assert_eq!(statuses, [Status::Passed, Status::Failed, Status::Failed]);

    let mut broke_down = run(Some("atomicity"), "");
    broke_down.error = Some("n1 died".to_owned());
    assert_eq!(case.judge(&broke_down).status, Status::Error);

    let mut undecided = run(None, "");
    undecided.judgement.doubt("too little succeeded");
    assert_eq!(Case::new("sound", "", Verdict::Valid).judge(&undecided).status, Status::Failed);
}

#[test]
fn an_independent_parser_reads_the_junit_and_finds_a_missing_case_red() {
    let suite = junit(&night("2026-01-01", &["+a", "-b", "?c"]));
    assert_eq!((suite.tests, suite.failures, suite.errors, suite.skipped), (3, 1, 1, 0));
    let [a, b, c] = &suite.cases[..] else { panic!("{suite:?}") };
    assert!(a.status.is_success() && c.status.is_error());
    let TestStatus::Failure(failure) = &b.status else { panic!("{b:?}") };
    assert_eq!(failure.message, "Expected valid, got invalid (atomicity): Stale.");
    assert_holds(&failure.text, &["Run it again: quorate run b"]);
}

#[test]
fn a_shard_answers_only_for_its_own_cases() {
    let mut shard = night("2026-01-01", &["+a", "?b"]);
    shard.shard = Some(1);
    assert_eq!((junit(&shard).tests, shard.tally()), (1, "1 passed".to_owned()));
}

#[test]
fn hostile_text_stays_text_in_the_junit_and_the_index() {
    assert_no_controls(&written(&hostile(), "junit.xml"));
    let suite = junit(&hostile());
    assert_eq!(suite.cases.len(), 2);
    assert!(suite.cases[0].original_name.starts_with("</script><!--<b id=\"x\">'&amp;]]> \\u0000"));

    let index = written(&hostile(), "index.html");
    assert_no_controls(&index);
    assert_eq!(index.matches("</script").count(), 1);
    assert!(["<b ", "<!--", "<img", "<x>"].iter().all(|markup| !index.contains(markup)));
}

#[test]
fn hostile_text_stays_text_in_the_summary() {
    let summary = written(&hostile(), "summary.md");
    assert_no_controls(&summary);
    let (mut text, mut headings, mut cells, mut blocks, mut strong) = (String::new(), 0, 0, 0, 0);
    for event in Parser::new_ext(&summary, Options::all() - Options::ENABLE_SMART_PUNCTUATION) {
        match event {
            Event::Text(words) => text += &words,
            Event::Start(Tag::Heading { .. }) => headings += 1,
            Event::Start(Tag::TableCell) => cells += 1,
            Event::Start(Tag::CodeBlock(_)) => blocks += 1,
            Event::Start(Tag::Strong) => strong += 1,
            Event::Start(Tag::Paragraph | Tag::Table(_) | Tag::TableHead | Tag::TableRow)
            | Event::End(_) => {}
            other => panic!("{other:?} in\n{summary}"),
        }
    }
    assert_eq!((headings, cells, blocks, strong), (2, 3 * 7, 1, 3));
    assert_holds(
        &text,
        &["<b id=\"x\">'&amp;", "**bold** | [link](x) `code` ![i](y) \\", "missing <x>"],
    );
}

#[test]
fn no_name_leads_out_of_the_suite_or_into_another_case() {
    let names = ["../../etc", "/etc", "", ".", "a b", "a-b", "A-B", "é", "è", HOSTILE];
    let dirs = names.map(|name| Case::new(name, "", Verdict::Valid).dir("suite"));
    assert!(dirs.iter().all(|dir| dir.parent() == Some("suite/cases".as_ref())), "{dirs:?}");
    assert_eq!(dirs.iter().collect::<std::collections::HashSet<_>>().len(), names.len());
}
