//! The figures of a run, for a terminal.

use crate::{Results, Statistics, words};

/// How many errors are shown.
const MAX_ERRORS: usize = 3;

/// A few lines under a few labels. The text has no control characters but line ends.
pub fn summary(results: &Results) -> String {
    let statistics = &results.statistics;
    let (counts, (refused, failed)) = (statistics.operations, statistics.refused_and_failed());
    let refused = if refused > 0 { format!(", {refused} refused") } else { String::new() };
    let operations = format!("{} ok, {failed} failed, {} unknown{refused}", counts.ok, counts.info);
    let versions = statistics.by_f.contains_key("cvr-write").then(|| {
        format!("{} writes refused, {} forks", statistics.refused_writes(), statistics.forks)
    });
    let fast_reads = statistics.fast_reads.filter(|&share| share > 0.0);
    let errors = statistics.errors.iter().take(MAX_ERRORS);
    let faults = results.fault_log.iter();
    let rows: [(_, Vec<_>); _] = [
        ("operations", vec![operations]),
        ("available", availability(statistics).into_iter().collect()),
        (
            "errors",
            errors.map(|it| format!("{} × {}", it.count, words::line(&it.error, 100))).collect(),
        ),
        ("versions", versions.into_iter().collect()),
        ("fast reads", fast_reads.iter().map(|share| format!("{:.1}%", 100.0 * share)).collect()),
        (
            "faults",
            faults
                .map(|(name, it)| {
                    format!("{} {} ({})", it.struck, words::line(name, 40), it.describe())
                })
                .collect(),
        ),
    ];
    let mut lines = Vec::new();
    for (label, row) in rows {
        let labels = std::iter::once(label).chain(std::iter::repeat(""));
        lines.extend(labels.zip(row).map(|(label, text)| format!("  {label:10}  {text}")));
    }
    lines.join("\n")
}

/// The share that succeeded, a bar for each part of the run, and the outages.
fn availability(statistics: &Statistics) -> Option<String> {
    let bar = |share: &Option<f64>| match *share {
        None => ' ',
        Some(..=0.0) => '_',
        Some(share) => ['▂', '▃', '▄', '▅', '▆', '▇', '█'][(share.min(1.0) * 6.0) as usize],
    };
    let bars: String = statistics.availability_over_time.iter().map(bar).collect();
    let outages = statistics.describe_outages().map(|outages| format!("  {outages}"));
    Some(format!(
        "{}  {bars}{}",
        words::percent(statistics.availability?),
        outages.unwrap_or_default()
    ))
}
