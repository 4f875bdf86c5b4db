//! Text with `{placeholders}`, each escaped for the kind of text that it is in.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::utf8_percent_encode;
use serde::Deserialize;
use serde_json::Value as Json;

use crate::secrets::RESERVED;

/// What a placeholder stands for.
#[derive(Clone, Debug)]
pub(super) enum Variable {
    Text(String),
    /// JSON text, such as a number or a register's value.
    Json(String),
    List(Vec<String>),
}

pub(super) type Variables = BTreeMap<String, Variable>;

/// The variables that a template may use. The first map that has a name gives its value.
pub(super) type Scope<'a> = [&'a Variables];

/// What kind of text a template makes, and so how its placeholders are escaped.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Escaping {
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
    Placeholder(Placeholder),
}

#[derive(Clone, Debug)]
struct Placeholder {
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
            let doubled = rest.strip_prefix('{').and_then(split_placeholder);
            if let Some((inside, after)) = doubled.filter(|(_, after)| after.starts_with('}')) {
                literal += &format!("{{{inside}}}");
                rest = &after[1..];
            } else if let Some((inside, after)) = split_placeholder(rest) {
                let mut parts = inside.split('|').map(str::to_owned);
                let name = parts.next().unwrap_or_default();
                let filters: Vec<_> = parts.collect();
                if let Some(unexpected) =
                    filters.iter().find(|filter| !FILTERS.contains(&&***filter))
                {
                    let known = FILTERS.join(", ");
                    return Err(format!(
                        "{{{inside}}}: no filter is called {unexpected:?}; use {known}"
                    ));
                }
                pieces.push(Piece::Text(std::mem::take(&mut literal)));
                pieces.push(Piece::Placeholder(Placeholder { name, filters, quoted }));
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
fn split_placeholder(text: &str) -> Option<(&str, &str)> {
    let text = text.strip_prefix('{')?;
    let end = text.find(|c: char| !c.is_ascii_alphanumeric() && !"._-|".contains(c))?;
    let named = text.starts_with(|c: char| c.is_ascii_alphabetic());
    named.then_some((&text[..end], text[end..].strip_prefix('}')?))
}

impl Template {
    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.placeholders().map(|placeholder| placeholder.name.as_str())
    }

    /// Whether `name` stands in a JSON template as a JSON value rather than inside a string.
    pub(super) fn has_bare(&self, name: &str) -> bool {
        self.placeholders().any(|placeholder| {
            placeholder.name == name && !placeholder.quoted && placeholder.filters.is_empty()
        })
    }

    fn placeholders(&self) -> impl Iterator<Item = &Placeholder> {
        self.0.iter().filter_map(|piece| match piece {
            Piece::Placeholder(placeholder) => Some(placeholder),
            Piece::Text(_) => None,
        })
    }

    pub(super) fn render(&self, escaping: Escaping, scope: &Scope) -> Result<String, String> {
        let piece = |piece: &Piece| match piece {
            Piece::Text(text) => Ok(text.clone()),
            Piece::Placeholder(placeholder) => {
                Ok(placeholder.variable(scope)?.escape(escaping, placeholder.quoted))
            }
        };
        self.0.iter().map(piece).collect()
    }
}

impl Placeholder {
    fn variable(&self, scope: &Scope) -> Result<Variable, String> {
        let found = scope.iter().find_map(|variables| variables.get(&self.name));
        let mut variable = found.ok_or_else(|| self.unknown(scope))?.clone();
        for filter in &self.filters {
            let each = |text: String| match (filter.as_str(), text.rsplit_once(':')) {
                ("base64", _) => BASE64_STANDARD.encode(text),
                ("shell", _) => format!("'{}'", text.replace('\'', r"'\''")),
                ("host", Some((host, _))) => host.to_owned(),
                ("port", Some((_, port))) => port.to_owned(),
                _ => text,
            };
            variable = match (filter.as_str(), variable) {
                ("lines", Variable::List(items)) => Variable::Text(items.join("\n")),
                ("spaces", Variable::List(items)) => Variable::Text(items.join(" ")),
                (_, Variable::List(items)) => Variable::List(items.into_iter().map(each).collect()),
                ("port", variable) => Variable::scalar(each(variable.text())),
                (_, variable) => Variable::Text(each(variable.text())),
            };
        }
        Ok(variable)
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
        let names =
            scope.iter().flat_map(|variables| variables.keys()).filter(|name| !derived(name));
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

impl Variable {
    /// A number, `true` or `false` if `text` reads as one, and otherwise text.
    pub(super) fn scalar(text: String) -> Variable {
        match serde_json::from_str(&text) {
            Ok(Json::Bool(_) | Json::Number(_)) => Variable::Json(text),
            _ => Variable::Text(text),
        }
    }

    pub(super) fn text(self) -> String {
        match self {
            Variable::Text(text) | Variable::Json(text) => text,
            Variable::List(items) => items.join(","),
        }
    }

    fn escape(self, escaping: Escaping, quoted: bool) -> String {
        match (escaping, self) {
            (Escaping::Plain, variable) => variable.text(),
            (Escaping::Url, variable) => {
                utf8_percent_encode(&variable.text(), RESERVED).to_string()
            }
            (Escaping::Json, variable) if quoted => {
                let string = Json::from(variable.text()).to_string();
                string[1..string.len() - 1].to_owned()
            }
            (Escaping::Json, Variable::Json(json)) => json,
            (Escaping::Json, Variable::Text(text)) => Json::from(text).to_string(),
            (Escaping::Json, Variable::List(items)) => Json::from(items).to_string(),
        }
    }
}

/// A command line. It is split into words first, so no variable can add a word or reach a shell.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "toml::Value")]
pub(super) struct CommandTemplate(Vec<Template>);

impl TryFrom<toml::Value> for CommandTemplate {
    type Error = String;

    fn try_from(command: toml::Value) -> Result<CommandTemplate, String> {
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
        words.into_iter().map(Template::try_from).collect::<Result<_, _>>().map(CommandTemplate)
    }
}

impl CommandTemplate {
    pub(super) fn render(&self, scope: &Scope) -> Result<Vec<String>, String> {
        let mut words = Vec::new();
        for word in &self.0 {
            let spreads = |placeholder: &&Placeholder| {
                placeholder.filters.iter().any(|filter| filter == "words")
            };
            let Some(placeholder) = word.placeholders().find(spreads) else {
                words.push(word.render(Escaping::Plain, scope)?);
                continue;
            };
            let items = match scope.iter().find_map(|variables| variables.get(&placeholder.name)) {
                Some(Variable::List(items)) => items,
                Some(_) => {
                    return Err(format!("{{{}}} is no list, as words needs", placeholder.name));
                }
                None => return Err(placeholder.unknown(scope)),
            };
            for item in items {
                let one =
                    Variables::from([(placeholder.name.clone(), Variable::Text(item.clone()))]);
                words.push(word.render(Escaping::Plain, &[&[&one], scope].concat())?);
            }
        }
        Ok(words)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NASTY: &str = "a \"b\"/c&'d";

    fn variables() -> Variables {
        let peers = Variable::List(vec!["h:1".into(), "h:2".into()]);
        let variables =
            [("key", Variable::Text(NASTY.into())), ("value", Variable::Json("7".into()))];
        variables
            .into_iter()
            .chain([("peers", peers)])
            .map(|(name, variable)| (name.into(), variable))
            .collect()
    }

    fn render(text: &str, escaping: Escaping) -> Result<String, String> {
        Template::try_from(text.to_owned())?.render(escaping, &[&variables()])
    }

    fn words(line: &str) -> Result<Vec<String>, String> {
        CommandTemplate::try_from(toml::Value::from(line))?.render(&[&variables()])
    }

    #[test]
    fn a_variable_stays_data_in_a_url() {
        assert_eq!(
            render("/kv/{key}?v={value}", Escaping::Url).unwrap(),
            "/kv/a%20%22b%22%2Fc%26%27d?v=7"
        );
    }

    #[test]
    fn a_variable_stays_data_in_json_inside_a_string_or_outside() {
        let template = r#"{"a\"": {"k": {key}, "in": "<{key}>", "s": "{value}", "n": {value}}}"#;
        let json: Json = serde_json::from_str(&render(template, Escaping::Json).unwrap()).unwrap();
        let inner = serde_json::json!({"k": NASTY, "in": format!("<{NASTY}>"), "s": "7", "n": 7});
        assert_eq!(json["a\""], inner);
    }

    #[test]
    fn a_variable_stays_one_word_of_a_command() {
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
        assert_eq!(render("{peers}", Escaping::Json).unwrap(), r#"["h:1","h:2"]"#);
        assert_eq!(render("{peers|host|lines}", Escaping::Plain).unwrap(), "h\nh");
    }

    #[test]
    fn doubled_braces_are_text_and_an_unknown_name_is_refused() {
        assert_eq!(render("${{HOME}} {} { x }", Escaping::Plain).unwrap(), "${HOME} {} { x }");
        assert!(render("{kye}", Escaping::Plain).unwrap_err().contains("{key}"));
        assert!(render("{key|rot13}", Escaping::Plain).is_err());
        assert!(words("kv > log").is_err());
    }
}
