//! The `results.json` of one run.

use std::path::Path;
use std::time::SystemTime;

use quorate_checker::Judgement;
use quorate_history::History;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};

use crate::fault_log::FaultLog;
use crate::hunt::Hunt;
use crate::{Error, Statistics, stored, words};

/// What a run found, and how to repeat it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    format: u32,
    /// The history that was checked.
    pub file: String,
    /// The verdict and its evidence.
    #[serde(flatten)]
    pub judgement: Judgement,
    /// Why the run or its set-up failed, if it did.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// The seed of the run.
    #[serde(default)]
    pub seed: Option<u64>,
    /// What was run: `backend` or `store`, `workload`, `nemesis`, `nodes` and so on.
    #[serde(default)]
    pub settings: Map<String, Json>,
    /// The shell command that repeats the run.
    #[serde(default)]
    pub command: Option<String>,
    /// When the run began, in RFC 3339.
    pub started: String,
    /// Figures drawn from the history.
    #[serde(default)]
    pub statistics: Statistics,
    /// What each fault did. Only a real run has it, and none of the first release.
    #[doc(hidden)]
    #[serde(default, skip_serializing_if = "FaultLog::is_empty")]
    pub fault_log: FaultLog,
    /// What a reader must know so as not to trust a valid verdict too far.
    #[doc(hidden)]
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cautions: Vec<String>,
    /// What a hunt covered and found. The other fields are then those of its gravest finding.
    #[doc(hidden)]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hunt: Option<Hunt>,
}

impl Results {
    /// The results of judging `history`, which is stored as `file`, started now.
    pub fn new(file: impl Into<String>, judgement: Judgement, history: &History) -> Self {
        Results {
            format: stored::FORMAT,
            file: file.into(),
            judgement,
            error: None,
            seed: None,
            settings: Map::new(),
            command: None,
            started: words::timestamp(SystemTime::now()),
            statistics: Statistics::of(history),
            fault_log: FaultLog::new(),
            cautions: Vec::new(),
            hunt: None,
        }
    }

    /// Records when the run began.
    pub fn set_started(&mut self, time: SystemTime) {
        self.started = words::timestamp(time);
    }

    /// Reads a `results.json`. One written by a newer release is refused.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        stored::read(path.as_ref())
    }

    /// What was tested: the backend, the store or else the file.
    pub(crate) fn subject(&self) -> String {
        let named = ["backend", "store"].iter().find_map(|name| self.settings.get(*name)?.as_str());
        let file = Path::new(&self.file).file_name().and_then(|name| name.to_str());
        let subject = named.or(file).unwrap_or("the history");
        // An option may be what makes a sound store fail.
        match self.settings.get("options") {
            Some(options) => words::line(&format!("{subject} ({})", words::plain(options)), 120),
            None => words::line(subject, 120),
        }
    }
}
