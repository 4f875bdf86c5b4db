//! Keeps what came from the environment out of histories, messages and logs.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use aho_corasick::{AhoCorasick, MatchKind};
use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

/// What must be percent-encoded to be plain data in any part of a URL.
pub(crate) const RESERVED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// Every spelling of every secret.
#[derive(Clone)]
pub(crate) struct Secrets(Option<Arc<AhoCorasick>>);

impl Secrets {
    pub(crate) const NONE: Secrets = Secrets(None);

    pub(crate) fn new(secrets: impl IntoIterator<Item = String>) -> Secrets {
        let mut spellings = Vec::new();
        for secret in secrets {
            let json = serde_json::Value::from(&*secret).to_string();
            spellings.push(json[1..json.len() - 1].to_owned());
            spellings.push(utf8_percent_encode(&secret, RESERVED).to_string());
            spellings.push(BASE64_STANDARD_NO_PAD.encode(&secret));
            // Logs are scrubbed a line at a time.
            spellings.extend(secret.lines().map(|line| line.trim().to_owned()));
        }
        spellings.retain(|spelling| !spelling.is_empty());
        let mut builder = AhoCorasick::builder();
        builder.match_kind(MatchKind::LeftmostLongest);
        let build = || builder.build(&spellings).expect("the environment is far below its limits");
        Secrets((!spellings.is_empty()).then(build).map(Arc::new))
    }

    pub(crate) fn scrub(&self, text: &str) -> String {
        let Some(secrets) = &self.0 else { return text.to_owned() };
        secrets.replace_all(text, &vec!["[secret]"; secrets.patterns_len()])
    }

    /// Whether `value` holds a secret that is too long to be there by chance.
    pub(crate) fn shown_in(&self, value: &str) -> bool {
        let (Some(secrets), mut at) = (&self.0, 0) else { return false };
        while let Some(found) = secrets.find(&value.as_bytes()[at..]) {
            if found.len() >= 6 {
                return true;
            }
            // A short secret may overlap the start of a long one.
            at += found.start() + 1;
        }
        false
    }

    /// The start of `text` on one line, fit for a history or a message.
    pub(crate) fn excerpt(&self, text: &str) -> String {
        const MAX_CHARS: usize = 300;
        let mut line = self.scrub(text).split_whitespace().collect::<Vec<_>>().join(" ");
        if let Some((end, _)) = line.char_indices().nth(MAX_CHARS) {
            line.replace_range(end.., "...");
        }
        line
    }

    /// Appends a command and its `output`, scrubbed, to `log`.
    pub(crate) fn log_command(&self, log: &Path, words: &[String], output: &str) -> io::Result<()> {
        let entry = self.scrub(&format!("$ {}\n{output}", words.join(" ")));
        File::options().create(true).append(true).open(log)?.write_all(entry.as_bytes())
    }

    /// Takes a child's output, which ends up, scrubbed, at the end of `log`.
    pub(crate) fn log(&self, log: &Path) -> io::Result<Box<dyn Write + Send>> {
        let file = File::options().create(true).append(true).open(log)?;
        Ok(match self.0 {
            Some(_) => Box::new(ScrubbedLog { file, secrets: self.clone(), line: Vec::new() }),
            None => Box::new(file),
        })
    }
}

/// Holds back an unfinished line, which may end with half a secret.
struct ScrubbedLog {
    file: File,
    secrets: Secrets,
    line: Vec<u8>,
}

impl Write for ScrubbedLog {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let end = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |newline| newline + 1);
        let (whole, rest) = bytes.split_at(end);
        if whole.is_empty() {
            self.line.extend(rest);
            return Ok(bytes.len());
        }
        let mut lines = std::mem::replace(&mut self.line, rest.to_vec());
        lines.extend(whole);
        let scrubbed = self.secrets.scrub(&String::from_utf8_lossy(&lines));
        self.file.write_all(scrubbed.as_bytes()).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Drop for ScrubbedLog {
    fn drop(&mut self) {
        if !self.line.is_empty() {
            let _ = self.write_all(b"\n");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_secret_is_hidden_however_it_was_escaped() {
        let secrets = Secrets::new(["p@ss \"1\"".to_owned(), "e".to_owned()]);
        let scrubbed = secrets.scrub(r#"p@ss "1", p@ss \"1\", p%40ss%20%221%22, cEBzcyAiMSI="#);
        assert_eq!(scrubbed, "[secret], [secret], [secret], [secret]=");
    }

    #[test]
    fn a_line_is_in_the_log_as_soon_as_it_is_whole_however_it_was_cut() {
        let (secrets, output) = (Secrets::new(["hunter2".to_owned()]), b"a hunter2\nb\nhunter2 c");
        for size in 1..=output.len() {
            let file = tempfile::NamedTempFile::new().unwrap();
            let logged = || std::fs::read_to_string(file.path()).unwrap();
            let mut log = secrets.log(file.path()).unwrap();
            output.chunks(size).for_each(|chunk| log.write_all(chunk).unwrap());
            assert_eq!(logged(), "a [secret]\nb\n");
            drop(log);
            assert_eq!(logged(), "a [secret]\nb\n[secret] c\n");
        }
    }

    #[test]
    fn an_excerpt_does_not_end_with_half_a_secret() {
        let secrets = Secrets::new(["hunter2hunter2".to_owned()]);
        assert!(!secrets.excerpt(&("x".repeat(295) + "hunter2hunter2")).contains("hunt"));
    }
}
