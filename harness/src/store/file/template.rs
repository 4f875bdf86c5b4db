//! Text with `{placeholders}`, each escaped for where it lands.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::utf8_percent_encode;
use serde::Deserialize;
use serde_json::Value as Json;

use crate::store::secrets::RESERVED;

/// What a placeholder stands for.
#[derive(Clone, Debug)]
pub(super) enum Fact {
    Text(String),
    /// JSON text, such as a number or a register's value.
    Json(String),
    List(Vec<String>),
}

pub(super) type Facts = BTreeMap<String, Fact>;

/// The facts that a template may use.
pub(super) type Scope<'a> = [&'a Facts];

/// What kind of text a template makes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Landing {
    Plain,
    Url,
    Json,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Template(Vec<Piece>);

#[derive(Clone, Debug)]
enum Piece {
    Text(String),
    Hole(Hole),
}

#[derive(Clone, Debug)]
struct Hole {
    name: String,
    filters: Vec<String>,
    /// Whether it lies inside a string, should the template be JSON.
    quoted: bool,
}

const FILTERS: [&str; 7] = ["base64", "host", "port", "shell", "lines", "spaces", "words"];

impl TryFrom<String> for Template {
    type Error = String;

    fn try_from(text: String) -> Result<Template, String> {
        let (mut pieces, mut literal) = (Vec::new(), String::new());
        let (mut quoted, mut escaped) = (false, false);
        let mut rest = text.as_str();
        while let Some(next) = rest.chars().next() {
            let doubled = rest.strip_prefix('{').and_then(placeholder);
            if let Some((inside, after)) = doubled.filter(|(_, after)| after.starts_with('}')) {
                literal += &format!("{{{inside}}}");
                rest = &after[1..];
            } else if let Some((inside, after)) = placeholder(rest) {
                let mut parts = inside.split('|').map(str::to_owned);
                let name = parts.next().unwrap_or_default();
                let filters: Vec<_> = parts.collect();
                if let Some(odd) = filters.iter().find(|filter| !FILTERS.contains(&&***filter)) {
                    let known = FILTERS.join(", ");
                    return Err(format!("{{{inside}}}: no filter is called {odd:?}; use {known}"));
                }
                pieces.push(Piece::Text(std::mem::take(&mut literal)));
                pieces.push(Piece::Hole(Hole { name, filters, quoted }));
                rest = after;
            } else {
                quoted ^= next == '"' && !escaped;
                escaped = next == '\\' && !escaped;
                literal.push(next);
                rest = &rest[next.len_utf8()..];
            }
        }
        pieces.push(Piece::Text(literal));
        Ok(Template(pieces))
    }
}

/// What is inside the placeholder that `text` starts with, and what follows it.
fn placeholder(text: &str) -> Option<(&str, &str)> {
    let text = text.strip_prefix('{')?;
    let end = text.find(|c: char| !c.is_ascii_alphanumeric() && !"._-|".contains(c))?;
    let named = text.starts_with(|c: char| c.is_ascii_alphabetic());
    named.then_some((&text[..end], text[end..].strip_prefix('}')?))
}

impl Template {
    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.holes().map(|hole| hole.name.as_str())
    }

    /// Whether `name` lands in a JSON template as a JSON value rather than inside a string.
    pub(super) fn has_bare(&self, name: &str) -> bool {
        self.holes().any(|hole| hole.name == name && !hole.quoted && hole.filters.is_empty())
    }

    fn holes(&self) -> impl Iterator<Item = &Hole> {
        self.0.iter().filter_map(|piece| match piece {
            Piece::Hole(hole) => Some(hole),
            Piece::Text(_) => None,
        })
    }

    pub(super) fn render(&self, landing: Landing, scope: &Scope) -> Result<String, String> {
        let piece = |piece: &Piece| match piece {
            Piece::Text(text) => Ok(text.clone()),
            Piece::Hole(hole) => Ok(hole.fact(scope)?.land(landing, hole.quoted)),
        };
        self.0.iter().map(piece).collect()
    }
}

impl Hole {
    fn fact(&self, scope: &Scope) -> Result<Fact, String> {
        let found = scope.iter().find_map(|facts| facts.get(&self.name));
        let mut fact = found.ok_or_else(|| self.unknown(scope))?.clone();
        for filter in &self.filters {
            let each = |text: String| match (filter.as_str(), text.rsplit_once(':')) {
                ("base64", _) => BASE64_STANDARD.encode(text),
                ("shell", _) => format!("'{}'", text.replace('\'', r"'\''")),
                ("host", Some((host, _))) => host.to_owned(),
                ("port", Some((_, port))) => port.to_owned(),
                _ => text,
            };
            fact = match (filter.as_str(), fact) {
                ("lines", Fact::List(items)) => Fact::Text(items.join("\n")),
                ("spaces", Fact::List(items)) => Fact::Text(items.join(" ")),
                (_, Fact::List(items)) => Fact::List(items.into_iter().map(each).collect()),
                ("port", fact) => Fact::scalar(each(fact.text())),
                (_, fact) => Fact::Text(each(fact.text())),
            };
        }
        Ok(fact)
    }

    fn unknown(&self, scope: &Scope) -> String {
        let name = &self.name;
        if let Some(variable) = name.strip_prefix("env.") {
            return format!(
                "{{{name}}} needs the environment variable {variable}, which is not set"
            );
        }
        let derived = |name: &str| {
            let first = name.split('.').next().unwrap_or_default();
            name.contains('.') && (["all", "others", "env"].contains(&first) || is_node(first))
        };
        let names = scope.iter().flat_map(|facts| facts.keys()).filter(|name| !derived(name));
        let names: Vec<_> = names.map(|name| format!("{{{name}}}")).collect();
        format!(
            "{{{name}}} means nothing here; there are {}, {{env.NAME}}. For the braces themselves \
             write {{{{{name}}}}}",
            names.join(", ")
        )
    }
}

/// Whether `word` is a node's name, such as `n2`.
pub(super) fn is_node(word: &str) -> bool {
    word.strip_prefix('n').is_some_and(|number| number.parse::<u32>().is_ok())
}

impl Fact {
    /// A number, `true` or `false` if `text` reads as one, and otherwise text.
    pub(super) fn scalar(text: String) -> Fact {
        match serde_json::from_str(&text) {
            Ok(Json::Bool(_) | Json::Number(_)) => Fact::Json(text),
            _ => Fact::Text(text),
        }
    }

    pub(super) fn text(self) -> String {
        match self {
            Fact::Text(text) | Fact::Json(text) => text,
            Fact::List(items) => items.join(","),
        }
    }

    fn land(self, landing: Landing, quoted: bool) -> String {
        match (landing, self) {
            (Landing::Plain, fact) => fact.text(),
            (Landing::Url, fact) => utf8_percent_encode(&fact.text(), RESERVED).to_string(),
            (Landing::Json, fact) if quoted => {
                let string = Json::from(fact.text()).to_string();
                string[1..string.len() - 1].to_owned()
            }
            (Landing::Json, Fact::Json(json)) => json,
            (Landing::Json, Fact::Text(text)) => Json::from(text).to_string(),
            (Landing::Json, Fact::List(items)) => Json::from(items).to_string(),
        }
    }
}

/// A command line. It is split into words first, so no fact can add a word or reach a shell.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "toml::Value")]
pub(super) struct Words(Vec<Template>);

impl TryFrom<toml::Value> for Words {
    type Error = String;

    fn try_from(command: toml::Value) -> Result<Words, String> {
        const OPERATORS: [&str; 9] = ["|", "||", "&", "&&", ";", ">", ">>", "<", "2>&1"];
        let words = match command {
            toml::Value::String(line) => {
                let line = line.replace("\\\n", " ");
                let words = shlex::split(&line).ok_or("the command has an unclosed quote")?;
                if let Some(word) = words.iter().find(|word| OPERATORS.contains(&word.as_str())) {
                    return Err(format!("no shell runs the command; for {word} use sh -c '...'"));
                }
                words
            }
            list => list.try_into().map_err(|_| "a command is a string, or a list of strings")?,
        };
        if words.is_empty() {
            return Err("the command is empty".to_owned());
        }
        words.into_iter().map(Template::try_from).collect::<Result<_, _>>().map(Words)
    }
}

impl Words {
    pub(super) fn render(&self, scope: &Scope) -> Result<Vec<String>, String> {
        let mut words = Vec::new();
        for word in &self.0 {
            let spreads = |hole: &&Hole| hole.filters.iter().any(|filter| filter == "words");
            let Some(hole) = word.holes().find(spreads) else {
                words.push(word.render(Landing::Plain, scope)?);
                continue;
            };
            let items = match scope.iter().find_map(|facts| facts.get(&hole.name)) {
                Some(Fact::List(items)) => items,
                Some(_) => return Err(format!("{{{}}} is no list, as words needs", hole.name)),
                None => return Err(hole.unknown(scope)),
            };
            for item in items {
                let one = Facts::from([(hole.name.clone(), Fact::Text(item.clone()))]);
                words.push(word.render(Landing::Plain, &[&[&one], scope].concat())?);
            }
        }
        Ok(words)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NASTY: &str = "a \"b\"/c&'d";

    fn facts() -> Facts {
        let peers = Fact::List(vec!["h:1".into(), "h:2".into()]);
        let facts = [("key", Fact::Text(NASTY.into())), ("value", Fact::Json("7".into()))];
        facts
            .into_iter()
            .chain([("peers", peers)])
            .map(|(name, fact)| (name.into(), fact))
            .collect()
    }

    fn render(text: &str, landing: Landing) -> Result<String, String> {
        Template::try_from(text.to_owned())?.render(landing, &[&facts()])
    }

    fn words(line: &str) -> Result<Vec<String>, String> {
        Words::try_from(toml::Value::from(line))?.render(&[&facts()])
    }

    #[test]
    fn a_fact_stays_data_in_a_url() {
        assert_eq!(
            render("/kv/{key}?v={value}", Landing::Url).unwrap(),
            "/kv/a%20%22b%22%2Fc%26%27d?v=7"
        );
    }

    #[test]
    fn a_fact_stays_data_in_json_inside_a_string_or_outside() {
        let template = r#"{"a\"": {"k": {key}, "in": "<{key}>", "s": "{value}", "n": {value}}}"#;
        let json: Json = serde_json::from_str(&render(template, Landing::Json).unwrap()).unwrap();
        let inner = serde_json::json!({"k": NASTY, "in": format!("<{NASTY}>"), "s": "7", "n": 7});
        assert_eq!(json["a\""], inner);
    }

    #[test]
    fn a_fact_stays_one_word_of_a_command() {
        assert_eq!(
            words("kv --key={key} 'x y'").unwrap(),
            ["kv", &format!("--key={NASTY}"), "x y"]
        );
        let script = &words("sh -c 'echo {key|shell}'").unwrap()[2];
        assert_eq!(shlex::split(script).unwrap(), ["echo", NASTY]);
    }

    #[test]
    fn a_list_is_joined_or_spread() {
        assert_eq!(words("{peers} -p={peers|port|words}").unwrap(), ["h:1,h:2", "-p=1", "-p=2"]);
        assert_eq!(render("{peers}", Landing::Json).unwrap(), r#"["h:1","h:2"]"#);
        assert_eq!(render("{peers|host|lines}", Landing::Plain).unwrap(), "h\nh");
    }

    #[test]
    fn doubled_braces_are_text_and_an_unknown_name_is_refused() {
        assert_eq!(render("${{HOME}} {} { x }", Landing::Plain).unwrap(), "${HOME} {} { x }");
        assert!(render("{kye}", Landing::Plain).unwrap_err().contains("{key}"));
        assert!(render("{key|rot13}", Landing::Plain).is_err());
        assert!(words("kv > log").is_err());
    }
}
