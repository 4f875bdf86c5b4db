//! What the checker and the reports take for granted of any history. The fuzz targets use it too.

use quorate_history::{History, Outcome};
use serde_json::value::RawValue;

pub(crate) fn assert_sound(history: &History, input: &str) {
    let mut positions: Vec<usize> = history.other_positions().collect();
    let mut last = 0;
    for call in history.operations() {
        assert!(call.completion_position().is_none_or(|end| end > call.position()), "{input}");
        assert!(std::mem::replace(&mut last, call.position()) < last, "{input}");
        assert_eq!(history.operation(call.line()).map(|found| found.position()), Some(last));
        assert_eq!(call.result().is_some(), call.outcome() == Outcome::Ok, "{input}");
        assert!(call.key_index() < history.key_count());
        positions.extend([Some(last), call.completion_position()].into_iter().flatten());
        let values = [Some(call.argument()), call.result(), call.key()].into_iter().flatten();
        for value in values.chain(call.fields().map(|(_, value)| value)) {
            assert!(
                serde_json::from_str::<&RawValue>(value.as_json()).is_ok(),
                "{value} from {input}"
            );
        }
        let _ = [call.revises(), call.version()].map(|version| version.map(|it| it.to_string()));
    }
    positions.sort_unstable();
    assert!(positions.windows(2).all(|pair| pair[0] < pair[1]), "{input}");
}
