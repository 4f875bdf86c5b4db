//! HTML, JUnit, JSON and Markdown reports of quorate runs.
