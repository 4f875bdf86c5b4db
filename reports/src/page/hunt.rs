//! The parts of a page that only a hunt has: its recipes, what it covered, and a trial's story.

use maud::{Markup, html};
use quorate_checker::Violation;
use quorate_history::History;

use crate::hunt::{Hunt, Moment};
use crate::{html as page, words};

const MAX_STEPS: usize = 200;

pub(super) fn recipes(hunt: &Hunt) -> Option<Markup> {
    (!hunt.findings.is_empty()).then(|| {
        html! {
            @for (rank, finding) in hunt.findings.iter().take(3).enumerate() {
                h3 { "The hunt " (finding.headline()) }
                @if rank > 0 { pre tabindex="0" { (words::visible(&words::clip(&finding.explanation, 4000))) } }
                ol { @for step in finding.recipe.iter().take(MAX_STEPS) { li { (words::line(step, 400)) } } }
                p.note { (finding.reliability()) }
                (page::command("Play it", &finding.replay))
            }
        }
    })
}

pub(super) fn coverage(hunt: &Hunt) -> Markup {
    let rows = html! {
        @for (label, text) in hunt.rows() { tr { td { (label) } td.prose { (text) } } }
    };
    html! {
        (page::table(&["What", "In the whole search"], 2, rows))
        p.note {
            "A state is a fault and what the cluster was seen to do under it. While new ones keep \
             coming, a longer hunt tests more."
        }
    }
}

/// The steps and the nodes' log lines, with the operations of `violation` among them.
pub(super) fn story(
    moments: &[Moment],
    history: &History,
    violation: Option<&Violation>,
) -> Markup {
    let calls =
        violation.iter().flat_map(|it| &it.lines).filter_map(|&line| history.operation(line));
    let operations = calls.filter_map(|call| {
        let at_s = call.completed_at().or(call.invoked_at())? as f64 / 1e9;
        let text = format!("{}, line {}", words::operation(&call, 80), call.line());
        Some((at_s, "culprit", words::client(&call), text))
    });
    let others = moments.iter().map(|Moment { at_s, node, text }| match node {
        Some(node) => (*at_s, "logged", words::line(node, 40), words::line(text, 600)),
        None => (*at_s, "step", "hunt".to_owned(), words::line(text, 600)),
    });
    let mut lines: Vec<_> = others.chain(operations).collect();
    lines.sort_by(|a, b| a.0.total_cmp(&b.0));
    let rows = html! {
        @for (at_s, class, who, text) in lines {
            tr class=(class) { td { (format!("{at_s:.3} s")) } td { (who) } td.prose { (text) } }
        }
    };
    html! {
        p.note {
            "The recipe's steps, the operations that conflict, and the log lines nearest to them. A \
             line has the time at which the hunt saw it in the log."
        }
        div.story { (page::table(&["When", "Who", "What"], 3, rows)) }
    }
}
