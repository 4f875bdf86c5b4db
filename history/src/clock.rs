//! The `time` of events, however a logger wrote it, as whole numbers of one unit.

use std::time::UNIX_EPOCH;

use crate::history::NO_TIME;
use crate::number::is_digits;
use crate::{History, json};

/// Times are taken as they are until one has a fraction. From then on they are scaled, those
/// before it too, so that the fractions count.
#[derive(Default)]
pub(crate) struct Clock {
    /// How many digits after the point are kept.
    places: u32,
}

impl Clock {
    /// Whether whole numbers are no longer taken as they are.
    pub(crate) fn scales(&self) -> bool {
        self.places > 0
    }

    /// The time that `json` gives: a number, or a date and time as RFC 3339 has them.
    #[inline]
    pub(crate) fn read(&mut self, json: Option<&str>, history: &mut History) -> Option<u64> {
        let json = json?;
        match json.parse() {
            Ok(time) if self.places == 0 => Some(time),
            _ => self.read_slowly(&json::unquote(json).unwrap_or(json.into()), history),
        }
    }

    #[cold]
    fn read_slowly(&mut self, text: &str, history: &mut History) -> Option<u64> {
        if text.contains(':') {
            return timestamp(text);
        }
        let text = match text.contains(['e', 'E']) {
            true => format!("{:.9}", text.parse::<f64>().ok()?),
            false => text.to_owned(),
        };
        let (whole, fraction) = text.split_once('.').unwrap_or((&text, "0"));
        let whole: u64 = whole.parse().ok().filter(|_| is_digits(fraction))?;
        if self.places == 0 && fraction != "0" {
            // Seconds, unless it is so large that it must count smaller units since 1970.
            self.places = [9, 6, 3].into_iter().find(|&at| whole < 10u64.pow(19 - at)).unwrap_or(0);
            let scale = |time: u64| time.saturating_mul(10u64.pow(self.places));
            history.details.iter_mut().for_each(|detail| detail.times = detail.times.map(scale));
            history.others.iter_mut().for_each(|(_, event)| event.time = event.time.map(scale));
        }
        let digits = fraction.bytes().chain([b'0'; 9]).take(self.places as usize);
        let shift = |time: u64, digit: u8| time.checked_mul(10)?.checked_add((digit - b'0').into());
        digits.into_iter().try_fold(whole, shift).filter(|&time| time != NO_TIME)
    }
}

/// Nanoseconds since 1970. A time without a zone is taken as UTC.
fn timestamp(text: &str) -> Option<u64> {
    let zone = text.rfind(['+', '-']).filter(|&at| at > "2000-01-01".len());
    let (local, zone) = text.split_at(zone.unwrap_or(text.len()));
    let local = humantime::parse_rfc3339_weak(&local.trim_end().replace(',', ".")).ok()?;
    let offset: i128 =
        if zone.is_empty() { 0 } else { zone.replace(':', "").parse::<i16>().ok()?.into() };
    let minutes = if zone.len() == 3 { offset * 60 } else { offset / 100 * 60 + offset % 100 };
    let nanoseconds = local.duration_since(UNIX_EPOCH).ok()?.as_nanos() as i128;
    (nanoseconds - minutes * 60_000_000_000).try_into().ok()
}
