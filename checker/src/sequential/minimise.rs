//! Delta debugging, after Zeller and Hildebrandt, *Simplifying and Isolating Failure-Inducing Input*.

/// Offers ever smaller runs of `items` to `without`, earliest first, with the items that would be
/// left. It answers with those that are left once the run is dropped, or `None` if it is needed.
/// `without` is asked at most `tries` times.
pub(crate) fn minimise<T: Clone>(
    mut items: Vec<T>,
    mut tries: usize,
    mut without: impl FnMut(&[T], Vec<T>) -> Option<Vec<T>>,
) -> Vec<T> {
    let mut length = items.len();
    while length > 0 {
        let (mut at, before) = (0, items.len());
        while at < items.len() && tries > 0 {
            let end = items.len().min(at + length);
            tries -= 1;
            match without(&items[at..end], [&items[..at], &items[end..]].concat()) {
                Some(left) => items = left,
                None => at = end,
            }
        }
        // Dropping one item may free another that was tried before it.
        length = if length == 1 { usize::from(items.len() < before) } else { length.div_ceil(2) };
    }
    items
}
