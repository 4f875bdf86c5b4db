//! From a register's operations to a store file's requests, and from their replies to outcomes.

use std::sync::OnceLock;

use quorate_history::{Failure, Operation, Response, Value, Version};
use reqwest::Request;
use serde::de::IgnoredAny;
use toml::Spanned;

use super::http::Endpoint;
use super::reply::{Condition, CutShort, Reply, Selector, Versions};
use super::schema::{FileError, RequestTable, StoreFile};
use super::template::{Variable, Variables};

/// Refuses a mapping that is incomplete, or from which no true history could come.
pub(super) fn check(
    file: &StoreFile,
    endpoint: &Endpoint,
    node: &Variables,
) -> Result<(), FileError> {
    let value = || Value::from(1);
    let cas = |expected| Operation::Cas { value: (expected, value()) };
    let cvr = |at| Operation::CvrWrite { value: value(), revises: Version::Number(at) };
    let refusable = ["unknown", "ok", "fail", "refused", "if-absent"];
    let versioned = [&refusable[..], &["version", "found-value", "found-version"]].concat();
    let tables: [(_, &[_], &[_]); 6] = [
        (Operation::Read, &["unknown", "ok", "fail", "absent", "value", "version"], &["key"]),
        (Operation::Write { value: value() }, &["unknown", "ok", "fail"], &["key", "value"]),
        (cas(value()), &refusable, &["key", "value", "expected"]),
        (cas(Value::NULL), &refusable, &["key", "value"]),
        (cvr(1), &versioned, &["key", "value", "version"]),
        (cvr(0), &versioned, &["key", "value"]),
    ];
    for (operation, keys, needed) in tables {
        let Some((usual, sent)) = tables_for(file, &operation) else { continue };
        let name = operation.name();
        usual.get_ref().allow(name, keys)?;
        if let Some(first) = &usual.get_ref().if_absent {
            first.get_ref().allow(&format!("{name}.if-absent"), &[])?;
        }
        let built = request(file, endpoint, node, "k", &operation)?;
        let body = built.body().and_then(reqwest::Body::as_bytes).unwrap_or_default();
        if let (Some(json), Err(error)) =
            (&sent.get_ref().json, serde_json::from_slice::<IgnoredAny>(body))
        {
            let error = error.to_string();
            let cause = error.split(" at line").next().unwrap_or_default();
            return Err(FileError::at(
                json,
                format!("with its placeholders filled, this is not JSON: {cause}"),
            ));
        }
        let inherited = sent.get_ref().request.is_none();
        let path = usual.get_ref().request.iter().filter(|_| inherited);
        let in_path: Vec<_> = path.flat_map(|line| line.get_ref().path.names()).collect();
        let unused = |name: &&&str| !sent.get_ref().mentions(name) && !in_path.contains(name);
        if let Some(unused) = needed.iter().find(unused) {
            return Err(FileError::at(
                sent,
                format!("the request of [{name}] never uses {{{unused}}}"),
            ));
        }
    }
    let (Some(read), Some(cvr)) = (&file.read, &file.cvr_write) else { return Ok(()) };
    if let Some(table) = [read, cvr].into_iter().find(|table| table.get_ref().version.is_none()) {
        let cause = "with a [cvr-write], this table must say where its reply has the version, \
                     as in version = \"body.version\"";
        return Err(FileError::at(table, cause));
    }
    if cvr.get_ref().found_value.is_some() != cvr.get_ref().found_version.is_some() {
        return Err(FileError::at(cvr, "give both found-value and found-version, or neither"));
    }
    Ok(())
}

/// The table for `operation`, and the one whose request is sent.
fn tables_for<'a>(
    file: &'a StoreFile,
    operation: &Operation,
) -> Option<(&'a Spanned<RequestTable>, &'a Spanned<RequestTable>)> {
    let (table, creates) = match operation {
        Operation::Read => (&file.read, false),
        Operation::Write { .. } => (&file.write, false),
        Operation::Cas { value } => (&file.cas, value.0 == Value::NULL),
        Operation::CvrWrite { revises, .. } => (&file.cvr_write, *revises == Version::INITIAL),
        _ => return None,
    };
    let usual = table.as_ref()?;
    Some((usual, usual.get_ref().if_absent.as_deref().filter(|_| creates).unwrap_or(usual)))
}

pub(super) fn request(
    file: &StoreFile,
    endpoint: &Endpoint,
    node: &Variables,
    key: &str,
    operation: &Operation,
) -> Result<Request, FileError> {
    let unmapped = || FileError::whole_file(format!("the file has no [{}]", operation.name()));
    let (usual, sent) = tables_for(file, operation).ok_or_else(unmapped)?;
    let mut variables = Variables::from([("key".to_owned(), Variable::Text(key.to_owned()))]);
    let json = |value: &dyn ToString| Variable::Json(value.to_string());
    let guard = match operation {
        Operation::Cas { value } => Some(("expected", json(&value.0))),
        Operation::CvrWrite { revises, .. } => {
            Some(("version", revises.as_opaque().map_or_else(|| json(revises), Variable::Text)))
        }
        _ => None,
    };
    let value = written(operation).map(|value| ("value", json(value)));
    variables.extend(guard.into_iter().chain(value).map(|(name, it)| (name.to_owned(), it)));
    endpoint.request(sent, usual.get_ref(), &[&variables, node])
}

pub(super) fn written(operation: &Operation) -> Option<&Value> {
    match operation {
        Operation::Write { value }
        | Operation::Cas { value: (_, value) }
        | Operation::CvrWrite { value, .. } => Some(value),
        _ => None,
    }
}

/// Whether `reply` meets `condition`, or without one, whether its status is among the `usual`.
fn meets(
    reply: &Reply,
    condition: &Option<Spanned<Condition>>,
    usual: &[u16],
) -> Result<bool, Failure> {
    let by_status = || Ok(usual.contains(&reply.status.as_u16()));
    let meets = condition.as_ref().map_or_else(by_status, |it| it.get_ref().holds(reply));
    meets.map_err(|cut: CutShort| Failure::Unknown(cut.explain(reply)))
}

pub(super) fn is_ok(reply: &Reply, table: &RequestTable) -> Result<bool, Failure> {
    // 202 Accepted promises nothing yet.
    meets(reply, &table.ok, &[200, 201, 203, 204])
}

/// Whether a read's value is the whole body of its reply.
pub(super) fn value_is_body(file: &StoreFile) -> bool {
    let read = file.read.as_ref().map(Spanned::get_ref);
    read.is_some_and(|read| read.value.as_ref().is_none_or(|at| at.get_ref().is_body()))
}

/// What `reply` says became of `operation`. A reply that the file does not foresee says nothing.
pub(super) fn outcome(
    file: &StoreFile,
    operation: &Operation,
    reply: &Reply,
    versions: &OnceLock<Versions>,
) -> Result<Response, Failure> {
    let unknown = || Failure::Unknown(reply.to_string());
    let table = tables_for(file, operation).ok_or_else(unknown)?.0.get_ref();
    let updates = [&file.write, &file.cas, &file.cvr_write].into_iter().flatten();
    let mut bodies = updates.filter_map(|update| update.get_ref().json.as_ref());
    let sent_as_json = bodies.any(|json| json.get_ref().has_bare("value"));
    let value = |at: &Selector| at.value(reply, sent_as_json).map_err(Failure::Unknown);
    let versioned = |value, at: &Option<Spanned<Selector>>| {
        let version = at.as_ref().map(|at| at.get_ref().version(reply, versions)).transpose();
        let mut response = Response::new(value);
        response.version = version.map_err(Failure::Unknown)?;
        Ok::<_, Failure>(response)
    };
    if meets(reply, &table.unknown, &[])? {
        return Err(unknown());
    }
    if meets(reply, &table.fail, &[])? {
        return Err(Failure::Definite(reply.to_string()));
    }
    let Some(written) = written(operation) else {
        return if meets(reply, &table.absent, &[404])? {
            let mut response = Response::new(Value::NULL);
            response.version = table.version.as_ref().map(|_| Version::INITIAL);
            Ok(response)
        } else if is_ok(reply, table)? {
            let at = table.value.as_ref().map_or(Selector::BODY, Spanned::get_ref);
            versioned(value(at)?, &table.version)
        } else {
            Err(unknown())
        };
    };
    let refusable = !matches!(operation, Operation::Write { .. });
    if refusable && meets(reply, &table.refused, &[409, 412])? {
        let found = table.found_value.as_ref().and_then(|at| value(at.get_ref()).ok());
        let found = found.and_then(|found| versioned(found, &table.found_version).ok());
        let refusal = || Failure::Definite(format!("refused: {reply}"));
        return found.map(|found| found.with_changed(false)).ok_or_else(refusal);
    }
    if !is_ok(reply, table)? {
        return Err(unknown());
    }
    let mut response = versioned(written.clone(), &table.version)?;
    response.changed = matches!(operation, Operation::CvrWrite { .. }).then_some(true);
    Ok(response)
}
